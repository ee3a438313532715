# The eigenpairs of a Green's matrix in O(n²) operations, by Rayleigh quotient iteration.
#
# Above its diagonal such a matrix is K[k, j] = uₖ vⱼ. So taking aₖ = uₖ/uₖ₊₁ times row k + 1 from
# row k leaves nothing beyond column k + 1. If L does that to all rows, then T = L K L' and L L' are
# tridiagonal, and K - λ = L⁻¹ (T - λ L L') L'⁻¹. A tridiagonal K is the case a = 0.

# A step loses some 40 bits to the gaps between eigenvalues and to the condition of L.
const RAYLEIGH_GUARD = 96
# Float64 starts the iteration with about so many correct bits.
const START_BITS = 24
# Float64 cannot tell differences below this part of the matrix from rounding errors.
const RESOLVED = 16 * eps()

"The aₖ. The last two rows need none."
function row_ratios(K::Matrix{BigFloat})
    a = zeros(BigFloat, size(K, 1))
    for k in 1:(size(K, 1) - 2)
        iszero(K[k + 1, k + 2]) || (a[k] = K[k, k + 2] / K[k + 1, k + 2])
    end
    return a
end

"The two diagonals of T. Those of L L' are `overlap` and -a."
function tridiagonal_pencil(K::Matrix{BigFloat}, a::Vector{BigFloat})
    entry(k, j) = checkbounds(Bool, K, k, j) ? K[k, j] : zero(BigFloat)
    LK(k, j) = entry(k, j) - a[k] * entry(k + 1, j)
    beside = [LK(k, k + 1) for k in eachindex(a)]
    diagonal = [LK(k, k) for k in eachindex(a)] - a .* beside
    return (; a, overlap = 1 .+ a .^ 2, diagonal, beside)
end

"""
    green_eigen(K, eigensolver)

The eigenvalues and eigenvectors of K, refined from those that `eigensolver` finds in Float64.

The answer is `nothing` if Float64 shows that K is no Green's matrix, or cannot tell its eigenvalues
apart. A matrix that is one only to 16 digits gives wrong pairs, so these must be checked.
"""
function green_eigen(K::Matrix{BigFloat}, eigensolver)
    n, full, power = size(K, 1), precision(BigFloat), scaling(K, 1)
    rough, a = Float64.(ldexp.(K, power)), row_ratios(K)
    remainder = triu(rough[1:(n - 1), :] - Float64.(a[1:(n - 1)]) .* rough[2:n, :], 2)
    norm(remainder) <= RESOLVED * norm(rough) || return nothing
    # The 1 keeps the eigensolver away from underflow, where it might never finish.
    values, vectors = eigensolver(rough + I)
    all(>(RESOLVED * values[end]), diff(values)) || return nothing

    λ = ldexp.(BigFloat.(values .- 1), -power)
    V, pencil = BigFloat.(vectors; precision = 53), tridiagonal_pencil(K, a)
    # Each step at least doubles the correct bits, so each takes twice the precision of the last.
    for halvings in max(0, ceil(Int, log2(full / 2START_BITS))):-1:0
        bits = (full >> halvings) + RAYLEIGH_GUARD
        shortened = map(x -> BigFloat.(x; precision = bits), pencil)
        least = ldexp(one(BigFloat), -power - bits)
        in_parallel(n, VECTORS) do J
            system = TridiagonalSystem(n, bits)
            for j in J
                λ[j], V[:, j] = rayleigh_step(λ[j], view(V, :, j), shortened, system, least)
            end
        end
    end
    return λ, V
end

"The next eigenpair: y = (K - λ)⁻¹ x with norm 1, and before it its Rayleigh quotient."
function rayleigh_step(λ::BigFloat, x, pencil, system::TridiagonalSystem, least::BigFloat)
    (; a, overlap, diagonal, beside), n = pencil, length(x)
    bits = precision(a[1])
    y, (term, shift, opposite) = new_zeros(n, bits), new_zeros(3, bits)
    set!(shift, λ)
    sub!(opposite, opposite, shift)
    for k in 1:n
        minus_product!(system.diagonal[k], diagonal[k], shift, overlap[k], term)
        minus_product!(system.beside[k], beside[k], opposite, a[k], term)
        minus_product!(system.z[k], x[k], a[k], x[min(k + 1, n)], term)
    end
    z = solve!(system, least)
    set!(y[1], z[1])
    for k in 2:n
        minus_product!(y[k], z[k], a[k - 1], z[k - 1], term)
    end
    square = inner(y, y, bits)
    div!(term, inner(x, y, bits), square)
    add!(shift, shift, term)
    return shift, normalised!(y, square)
end
