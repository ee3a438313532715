# Triangular factors and their inverses, by halving, so that matrix products do most of the work.

"The smallest eigenvalue is lost in rounding noise."
struct TooFewBits <: Exception end

# Up to this order, LinearAlgebra's loops are faster than the products' conversions.
const SMALL_ORDER = 32

halves(A) = (1:(size(A, 1) ÷ 2), (size(A, 1) ÷ 2 + 1):size(A, 1))
lower_blocks(first, below, second) = [first zeros(BigFloat, size(below')); below second]

"The inverse of [F₁ 0; below F₂], from the inverses W₁ of F₁ and W₂ of F₂."
joined_inverse(W₁, below, W₂) = lower_blocks(W₁, -product(W₂, product(below, W₁)), W₂)

"F⁻¹ for a lower triangular F."
function lower_inverse(F::Matrix{BigFloat})
    size(F, 1) <= SMALL_ORDER && return Matrix(inv(LowerTriangular(F)))
    i, j = halves(F)
    return joined_inverse(lower_inverse(F[i, i]), F[j, i], lower_inverse(F[j, j]))
end

"Cholesky's lower triangular F with F F' = A, and F⁻¹."
function lower_factor(A::Matrix{BigFloat})::NTuple{2,Matrix{BigFloat}}
    if size(A, 1) <= SMALL_ORDER
        factors = cholesky(Symmetric(A); check = false)
        issuccess(factors) || throw(TooFewBits())
        F = Matrix(factors.L)
        return F, lower_inverse(F)
    end
    i, j = halves(A)
    F₁, W₁ = lower_factor(A[i, i])
    coupling = product(W₁, A[i, j])
    F₂, W₂ = lower_factor(A[j, j] - transposed_product(coupling, coupling; symmetric = true))
    below = permutedims(coupling)
    return lower_blocks(F₁, below, F₂), joined_inverse(W₁, below, W₂)
end
