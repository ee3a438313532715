# From a power of A to the blocks of the modular Hamiltonian: the block form of docs/method.md.

# The last products end in Float64. They take so many bits beyond those that X's condition can cost.
const FINAL_BITS = 120

"""
    covariance(K, power, temperature, eigensolver, margin)

X = A^(-1/2) from K = A^power, and its error relative to its norm.

At a temperature it is [coth csch; csch coth](ω/2T)/ω with ω = √A: the X of a pure state on two
copies of the space, which is thermal on each.
"""
function covariance(K::Matrix{BigFloat}, power::Rational, temperature::Real, eigensolver, margin)
    rounding = size(K, 1) * eps(BigFloat)
    if iszero(temperature)
        power == -1 // 2 && return K, rounding
        power == -1 // 4 && return transposed_product(K, K; symmetric = true), rounding
    end
    λ, V, noise = checked_eigen(K, eigensolver, margin)
    ω = λ .^ BigFloat(1 // (2 * power))
    iszero(temperature) && return sandwich(V, inv.(ω)), noise
    # Beyond this both functions are constant to rounding, and csch could leave MPFR's exponents.
    x = min.(ω / 2 / temperature, 2 * precision(BigFloat))
    same, across = sandwich(V, coth.(x) ./ ω), sandwich(V, csch.(x) ./ ω)
    return [same across; across same], noise
end

"An estimate of the norm of W' W."
square_norm(W) = sum(x -> sum(abs2, times(W, x)), eachcol(probes(2, size(W, 1), 4)))

"M₋ = FU diag(ερ) (FU)' and M₊ = W'U diag(ε/ρ) (W'U)', where W = F⁻¹."
function blocks_of((F, W), U, ε, ρ, bits::Int)
    minus = sandwich(product(F, U, bits), ε .* ρ, bits)
    return minus, sandwich(transposed_product(W, U, bits), ε ./ ρ, bits)
end

"""
    paired_modes(X, noise, side, eigensolver, margin)

Pair the modes of `side`, at most half of all basis vectors, with those of the rest.

With X_ii = Fi Fi' on the side and X_oo = Fo Fo' on the rest, let C = Fi⁻¹ X_io Fo'⁻¹ = U diag(c) V'.
The eigenvalues of B are ±1/ρ with ρ = √(1 - c²). U and c² come from C C', since an SVD converges
slowly at this precision. Each c² must stand `margin` bits clear of the noise, at 0 and at 1.
"""
function paired_modes(X::Matrix{BigFloat}, noise::BigFloat, side::Vector{Bool}, eigensolver, margin)
    i, o = findall(side), findall(.!side)
    length(i) <= length(o) || error("the larger side has no finite modular Hamiltonian")
    (Fi, Wi), (Fo, Wo) = lower_factor(X[i, i]), lower_factor(X[o, o])
    condition = sum(k -> X[k, k], axes(X, 1)) * max(square_norm(Wi), square_norm(Wo))
    least = ldexp(noise * condition, margin)

    Cᵀ = product(Wo, permutedims(product(Wi, X[i, o])))
    c², U = checked_eigen(transposed_product(Cᵀ, Cᵀ; symmetric = true), eigensolver, margin)
    clear = c²[1] > least && 1 - c²[end] > max(least, ldexp(eigen_noise(length(i)), margin))
    clear || throw(TooFewBits())

    ρ = sqrt.(1 .- c²)
    ε = 2 .* acoth.(inv.(ρ))
    bits = min(precision(BigFloat), FINAL_BITS + exponent(condition))
    return (; own = (Fi, Wi), rest = (Fo, Wo), Cᵀ, U, c = sqrt.(c²), ρ, ε, bits)
end

"""
    modular_blocks(K, sides, power, temperature, eigensolver, margin)

M₋, M₊ and the modular energies in Float64, for K = A^power, from the precision in force.

`sides` has a character for each basis vector: 'i' inside, 'o' outside, and '-' where no block is
wanted, as on the larger of two sides in the vacuum. Entries there stay 0. The energies are those of
the 'i' if there are any.
"""
function modular_blocks(
    K::Matrix{BigFloat},
    sides::AbstractString,
    power::Rational,
    temperature::Real,
    eigensolver,
    margin::Int,
)
    n = length(sides)
    size(K) == (n, n) || error("the matrix and the sides differ in size")
    all(isfinite, K) || error("a matrix has entries that are not finite")
    X, noise = covariance(K, power, temperature, eigensolver, margin)
    inside, outside = (Bool[k <= n && sides[k] == letter for k in axes(X, 1)] for letter in "io")

    minus, plus, energy = zeros(n, n), zeros(n, n), Float64[]
    function store(side, sign, blocks)
        k = findall(side)
        minus[k, k], plus[k, k] = sign * Float64.(blocks[1]), sign * Float64.(blocks[2])
    end
    for (side, sign) in ((outside, -1), (inside, 1))
        any(side) || continue
        (; own, rest, Cᵀ, U, c, ρ, ε, bits) = paired_modes(X, noise, side, eigensolver, margin)
        store(side, sign, blocks_of(own, U, ε, ρ, bits))
        energy = sort(Float64.(ε))
        if sign < 0 && inside == .!outside  # Two halves of a pure state share their modes.
            length(c) == size(Cᵀ, 1) || error("the larger side has no finite modular Hamiltonian")
            store(inside, 1, blocks_of(rest, product(Cᵀ, U) .* inv.(c)', ε, ρ, bits))
            break
        end
    end
    return minus, plus, energy
end
