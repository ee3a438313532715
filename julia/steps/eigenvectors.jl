# Eigenvectors from a tridiagonal form and its eigenvalues, and the check of every eigensolver.

# Inverse iteration keeps two vectors orthogonal to eps‖T‖/gap. Below a gap of this part of the
# eigenvalues, they are a cluster, and are orthogonalised.
const CLUSTER_GAP = 2.0^-16

"What an eigendecomposition of order n may be off by, relative to the largest eigenvalue."
eigen_noise(n::Int) = 256 * n * eps(BigFloat) / CLUSTER_GAP

"The same random numbers on every run."
function probes(seed::Int, rows::Int, columns::Int)
    return BigFloat.(randn(Xoshiro(seed), rows, columns); precision = 53)
end

"""
    checked_eigen(A, eigensolver, margin)

The eigenvalues (ascending) and eigenvectors of a positive definite A, and the relative error to
which both are known. That must be below 2^-margin.

A Green's matrix takes the short way of `green_eigen`. Any other goes to `eigensolver` in BigFloat,
and so does one whose short way fails the check.
"""
function checked_eigen(A::Matrix{BigFloat}, eigensolver, margin::Int)
    # GenericLinearAlgebra has no cap on its iterations, and would never finish on a NaN.
    all(isfinite, A) || error("a matrix has entries that are not finite")
    iszero(A) && throw(TooFewBits())
    pairs = green_eigen(A, eigensolver)
    if isnothing(pairs) || !isnothing(fault(A, pairs..., margin))
        pairs = eigensolver(A)
        problem = fault(A, pairs..., margin)
        isnothing(problem) || throw(problem)
    end
    λ, V = pairs
    return λ, V, eigen_noise(length(λ)) * λ[end] / λ[1]
end

"""
    fault(A, λ, V, margin)

What is wrong with an eigendecomposition of A, as an exception, or nothing.

The residual and the orthogonality are tested on random vectors, which takes n² operations, not n³.
"""
function fault(A::Matrix{BigFloat}, λ::Vector{BigFloat}, V::Matrix{BigFloat}, margin::Int)
    all(isfinite, λ) && issorted(λ) ||
        return ErrorException("the eigenvalues are not in ascending order")
    noise = eigen_noise(length(λ)) * maximum(abs, λ)
    λ[1] > ldexp(noise, margin) || return TooFewBits()
    for x in eachcol(probes(0, length(λ), 2))
        y = times(V, x)
        residual = norm(times(A, y) - times(V, λ .* x))
        residual <= noise * norm(x) ||
            return ErrorException("the eigenvectors have a large residual")
        norm(times(V', y) - x) <= noise / λ[1] * norm(x) ||
            return ErrorException("the eigenvectors are not orthonormal")
    end
    return nothing
end

"The eigenvectors of T, from its eigenvalues in ascending order."
function inverse_iteration(T::SymTridiagonal{BigFloat}, λ::Vector{BigFloat})
    n = length(λ)
    n == 1 && return ones(BigFloat, 1, 1)
    # Shifts lie this far below, so that eigenvalues that differ by rounding alone grow alike.
    # It is irrational and added last, so that no shift can fall on a neighbour's eigenvalue.
    offset = sqrt(BigFloat(17)) * n * eps(BigFloat) * maximum(abs, λ)
    apart(k) = λ[k + 1] - λ[k] > CLUSTER_GAP * abs(λ[k]) + offset / CLUSTER_GAP
    ends = [0; filter(apart, 1:(n - 1)); n]
    Z, bits = probes(1, n, n), precision(BigFloat)
    in_parallel(length(ends) - 1, VECTORS) do clusters
        system = TridiagonalSystem(n, bits)
        for cluster in clusters, j in (ends[cluster] + 1):ends[cluster + 1]
            earlier, z = view(Z, :, (ends[cluster] + 1):(j - 1)), Z[:, j]
            for _ in 1:2
                for (shifted, entry) in zip(system.diagonal, T.dv)
                    sub!(shifted, entry, λ[j])
                    add!(shifted, shifted, offset)
                end
                foreach(set!, system.beside, T.ev)
                foreach(set!, system.z, z)
                z = solve!(system, offset)
                isempty(earlier) || (z -= times(earlier, times(earlier', z)))
            end
            Z[:, j] = z * inv(sqrt(inner(z, z)))
        end
    end
    return Z
end

"""
    reflect(factors, τ, Z)

H₁ H₂ ⋯ Z with Hₖ = 1 - τₖ yₖ yₖ', where yₖ is k zeros, a one, and the rest of `factors[:, k]`.

Together they make 1 - Y S Y', with S = (1 + diag(τ) triu(Y'Y, 1))⁻¹ diag(τ).
"""
function reflect(factors::Matrix{BigFloat}, τ::Vector{BigFloat}, Z::Matrix{BigFloat})
    isempty(τ) && return Z
    Y = BigFloat[i > k + 1 ? factors[i, k] : i == k + 1 for i in axes(Z, 1), k in eachindex(τ)]
    overlaps = τ .* triu(transposed_product(Y, Y; symmetric = true), 1)
    weights = τ .* transposed_product(Y, Z)
    return Z - product(Y, transposed_product(lower_inverse(permutedims(overlaps + I)), weights))
end
