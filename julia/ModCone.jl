"""
The BigFloat linear algebra of pymodcone: from a power of A and a mask to M₋ and M₊.

Only strings and integers cross to and from Python, so no number is rounded on the way.
"""
module ModCone

using LinearAlgebra: Diagonal, I, Symmetric, cholesky, eigen, issuccess
# fatou-ignore unused-import: loading it gives `eigen` its BigFloat method
import GenericLinearAlgebra

"The smallest eigenvalue is lost in rounding noise."
struct TooFewBits <: Exception end

"Eigenvalues (ascending) and eigenvectors of a symmetric matrix, checked by their residual."
function checked_eigen(matrix::AbstractMatrix{BigFloat})
    # The solver has no cap on its iterations, and would never finish on a NaN.
    all(isfinite, matrix) || error("a matrix has entries that are not finite")
    A = Matrix(Symmetric(matrix))
    F = eigen(Symmetric(A))
    λ, V = F.values, F.vectors
    tolerance = 100 * length(λ)^2 * eps(BigFloat)
    residual = maximum(abs, A * V - V * Diagonal(λ))
    residual <= tolerance * maximum(abs, λ) || error("the eigenvectors have a large residual")
    maximum(abs, V' * V - I) <= tolerance || error("the eigenvectors are not orthonormal")
    return λ, V
end

"X = A^(-1/2) from K = A^power, and the factor by which that may have grown rounding errors."
function inverse_square_root(K::AbstractMatrix{BigFloat}, power::Rational)
    λ, V = checked_eigen(K)
    minimum(λ) > 0 || throw(TooFewBits())
    p = BigFloat(-1 // (2 * power))
    X = V * Diagonal(λ .^ p) * V'
    return X, (maximum(λ) / minimum(λ))^max(one(p), abs(p))
end

"The lower triangular F with F F' = block."
function lower_factor(block::AbstractMatrix{BigFloat})
    F = cholesky(Symmetric(block); check = false)
    issuccess(F) || throw(TooFewBits())
    return F.L
end

"W diag(weights) W'."
function sandwich(W::AbstractMatrix{BigFloat}, weights::AbstractVector{BigFloat})
    return W * Diagonal(weights) * W'
end

"""
    own_block(X, side, floor_c2)

Return M₋, M₊ and the modular energies of the basis vectors in `side`, at most half of all.

With X_ii = Fi Fi' on the side and X_oo = Fo Fo' on the rest, let C = Fi⁻¹ X_io Fo'⁻¹ = U diag(c) V'.
The eigenvalues of B are ±1/ρ with ρ = √(1 - c²). U and c² come from C C', since an SVD converges
slowly at this precision. Each c² must stand `floor_c2` clear of 0 and 1.
"""
function own_block(X::AbstractMatrix{BigFloat}, side::AbstractVector{Bool}, floor_c2::BigFloat)
    i, o = findall(side), findall(.!side)
    length(i) <= length(o) || error("the larger side has no finite modular Hamiltonian")
    Fi, Fo = lower_factor(X[i, i]), lower_factor(X[o, o])
    C = Fi \ permutedims(Fo \ X[o, i])
    c2, U = checked_eigen(C * C')
    (minimum(c2) > floor_c2 && 1 - maximum(c2) > floor_c2) || throw(TooFewBits())

    ρ = sqrt.(1 .- c2)
    ε = 2 .* acoth.(inv.(ρ))
    return sandwich(Fi * U, ε .* ρ), sandwich(Fi' \ U, ε ./ ρ), sort(ε)
end

"""
    modular_blocks(K, sides, power, margin)

Return M₋, M₊ and the modular energies for K = A^power, at the precision in force.

`sides` has a character for each basis vector: 'i' inside, 'o' outside, and '-' where no block is
wanted: on the larger of two sides, and on the copy that purifies a thermal state. Entries there
stay 0. The energies are those of the 'i' if there are any. The smallest c² must stand `margin`
bits above the rounding noise.
"""
function modular_blocks(
    K::AbstractMatrix{BigFloat},
    sides::AbstractString,
    power::Rational,
    margin::Integer,
)
    n = length(sides)
    size(K) == (n, n) || error("the matrix and the sides differ in size")
    X, condition = inverse_square_root(K, power)
    floor_c2 = ldexp(n * condition * eps(BigFloat), margin)

    minus, plus, energy = zeros(BigFloat, n, n), zeros(BigFloat, n, n), BigFloat[]
    for (letter, orientation) in (('o', -1), ('i', 1))
        side = Bool[flag == letter for flag in sides]
        any(side) || continue
        own_minus, own_plus, energy = own_block(X, side, floor_c2)
        k = findall(side)
        minus[k, k] = orientation * own_minus
        plus[k, k] = orientation * own_plus
    end
    return minus, plus, energy
end

"Read an n×n matrix of hexadecimal floats, given column by column."
function decode(text::AbstractString, n::Integer)
    return reshape(BigFloat[parse(BigFloat, String(word)) for word in split(text)], n, n)
end

"Write numbers column by column, as the shortest decimals that give back their Float64 values."
function encode(numbers::AbstractArray{BigFloat})
    return join(vec(Float64.(numbers)), " ")
end

"""
    solve(matrix, sides, p, q, bits, margin)

The entry point for Python. `matrix` is A^(p/q), and `sides` is as for `modular_blocks`.
Return ("ok", M₋, M₊, energies) as text, or ("too few bits", "", "", "").
"""
function solve(
    matrix::AbstractString,
    sides::AbstractString,
    p::Integer,
    q::Integer,
    bits::Integer,
    margin::Integer,
)
    return setprecision(BigFloat, bits) do
        try
            K = decode(matrix, length(sides))
            minus, plus, energy = modular_blocks(K, sides, p // q, margin)
            return ("ok", encode(minus), encode(plus), encode(energy))
        catch problem
            problem isa TooFewBits || rethrow()
            return ("too few bits", "", "", "")
        end
    end
end

end # module
