# From the top of the repository:
#   julia --project=. -e 'import Pkg; Pkg.instantiate()'
#   julia --project=. julia/runtests.jl

using LinearAlgebra: Diagonal, I, Symmetric, eigen
using Test: @test, @test_throws, @testset

include("ModCone.jl")

"A for a harmonic chain of n sites with unit mass."
function chain(n)
    return BigFloat[j == k ? 3 : (abs(j - k) == 1 ? -1 : 0) for j in 1:n, k in 1:n]
end

"f(A) for a symmetric matrix."
function matrix_function(f, A)
    F = eigen(Symmetric(A))
    return F.vectors * Diagonal(f.(F.values)) * F.vectors'
end

@testset "ModCone" begin
    @testset "the block form equals the defining formula" begin
        setprecision(BigFloat, 2200) do
            A = chain(8)
            inside = Bool[0, 0, 1, 1, 1, 1, 0, 0]
            chi = Diagonal(BigFloat.(inside))
            S = matrix_function(x -> inv(sqrt(sqrt(x))), A)
            Sinv = matrix_function(x -> sqrt(sqrt(x)), A)
            H = 2 * matrix_function(acoth, Sinv * chi * S + S * chi * Sinv - I)
            for (K, power) in ((A, 1 // 1), (S, -1 // 4))
                minus, plus, energy = ModCone.modular_blocks(K, inside, power, 64)
                @test maximum(abs, minus - S * H * S) < 1e-300
                @test maximum(abs, plus - Sinv * H * Sinv) < 1e-300
                @test maximum(abs, energy - eigen(Symmetric(H)).values[5:8]) < 1e-300
            end
        end
    end

    @testset "numbers arrive without loss" begin
        setprecision(BigFloat, 2200) do
            m = big(2)^2199 + 1
            K = ModCone.decode("-0x$(string(m; base = 16))p-2190 0x0p0 0x3p-1 0x1p4", 2)
            @test K == BigFloat[-ldexp(BigFloat(m), -2190) 1.5; 0 16]
            @test ModCone.encode(BigFloat[1 0.1; 2 -3]) == "1.0 2.0 0.1 -3.0"
        end
    end

    @testset "the entry point reports, and leaves the precision as it was" begin
        before = precision(BigFloat)
        text = "0x3p0 -0x1p0 -0x1p0 0x3p0"
        @test ModCone.solve(text, "10", 1, 1, 2200, 64)[1] == "ok"
        @test ModCone.solve(text, "10", 1, 1, 64, 64)[1] == "too few bits"
        @test precision(BigFloat) == before
    end

    @testset "bad input is refused" begin
        @test_throws ErrorException ModCone.checked_eigen(fill(BigFloat(NaN), 3, 3))
        @test_throws ErrorException ModCone.modular_blocks(chain(4), Bool[1, 0, 0, 0], 1 // 1, 64)
    end
end
