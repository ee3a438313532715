# All that needs only Julia's standard library.

using Base.GMP: MPZ, libgmp
using Base.MPFR: libmpfr
using Base.Threads: @spawn
using LinearAlgebra: BLAS, I, LowerTriangular, SymTridiagonal, Symmetric
using LinearAlgebra: cholesky, issuccess, norm, triu
using Random: Xoshiro

include("numbers.jl")
include("products.jl")
include("triangular.jl")
include("tridiagonal.jl")
include("eigenvectors.jl")
include("green.jl")
include("blocks.jl")
include("text.jl")
