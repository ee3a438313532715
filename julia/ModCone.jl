"""
The BigFloat linear algebra of pymodcone: from a power of A and a mask to M₋ and M₊.

Only this file needs GenericLinearAlgebra. The files in `steps` take the eigensolver as an
argument, so that they can be tested without it.
"""
module ModCone

import GenericLinearAlgebra
using LinearAlgebra: Symmetric, eigen!, eigvals!

include("steps/steps.jl")

"""
Eigenvalues (ascending) and eigenvectors of a symmetric matrix that is not zero.

GenericLinearAlgebra reduces it to a tridiagonal T, and finds the eigenvalues. The vectors then come
by inverse iteration, which takes a fraction of the time of the rotations in `eigen`.
"""
function generic_eigen(A::Matrix{BigFloat})
    reduced = GenericLinearAlgebra.symtri!(Symmetric(copy(A), :L))
    T, Q = reduced.diagonals, reduced.Q
    # It compares `tol` with the squares of T's entries, so by default close eigenvalues would have
    # half of their digits, and those of a small matrix none.
    scale = maximum(abs, A)
    λ = scale * eigvals!(T / scale; tol = eps(BigFloat)^2)
    return λ, reflect(Q.factors, Q.τ, inverse_iteration(T, λ))
end

"The same in Float64, from which `green_eigen` starts."
function generic_eigen(A::Matrix{Float64})
    found = eigen!(GenericLinearAlgebra.symtri!(Symmetric(copy(A), :L)))
    return found.values, found.vectors
end

"The entry point for Python. See `answer`."
solve(request::String) = answer(request, generic_eigen)

# This runs when the module is precompiled, which saves each new process seconds of compiling.
let n = SMALL_ORDER + 2
    chain = [j == k ? 3 : -(j == k - 1) for k in 1:n for j in 1:k]
    solve("600 64 1 1 0.5\n" * "i"^(n ÷ 2) * "o"^(n ÷ 2) * "\n" * join(chain, " "))
    solve("200 64 -1 4 0\nio\n0x3p0 -0x1p0 0x3p0")
end

end # module
