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

"M₋ = R g(R P R) R with R = √X and g(b²) = 2 arcoth(b)/b, from a region's two-point functions."
function from_correlators(X, P)
    R = matrix_function(sqrt, X)
    return R * matrix_function(x -> 2 * acoth(sqrt(x)) / sqrt(x), R * P * R) * R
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
                minus, plus, energy = ModCone.modular_blocks(K, "ooiiiioo", power, 64)
                @test maximum(abs, minus - S * H * S) < 1e-300
                @test maximum(abs, plus - Sinv * H * Sinv) < 1e-300
                @test maximum(abs, energy - eigen(Symmetric(H)).values[5:8]) < 1e-300
            end
        end
    end

    @testset "the smaller of unequal sides obeys the correlator formula" begin
        setprecision(BigFloat, 2200) do
            A = chain(7)
            X, P = matrix_function(x -> inv(sqrt(x)), A), matrix_function(sqrt, A)
            for (sides, k, orientation) in (("-ii----", 2:3, 1), ("----ooo", 5:7, -1), ("i------", 1:1, 1))
                minus, plus, energy = ModCone.modular_blocks(A, sides, 1 // 1, 64)
                expected = from_correlators(X[k, k], P[k, k])
                @test maximum(abs, orientation * minus[k, k] - expected) < 1e-300
                @test count(!iszero, minus) == count(!iszero, plus) == length(k)^2
                @test length(energy) == length(k)
            end
        end
    end

    @testset "both sides of a purified thermal state obey the correlator formula" begin
        setprecision(BigFloat, 2200) do
            A = chain(5)
            X = matrix_function(x -> coth(sqrt(x)) / sqrt(x), A)
            P = matrix_function(x -> coth(sqrt(x)) * sqrt(x), A)
            Y = matrix_function(x -> csch(sqrt(x)) / sqrt(x), A)
            minus, plus, energy = ModCone.modular_blocks([X Y; Y X], "iiioo-----", -1 // 2, 64)
            for (k, orientation) in ((1:3, 1), (4:5, -1))
                @test maximum(abs, orientation * minus[k, k] - from_correlators(X[k, k], P[k, k])) < 1e-300
                @test maximum(abs, orientation * plus[k, k] - from_correlators(P[k, k], X[k, k])) < 1e-300
            end
            @test length(energy) == 3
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
        @test ModCone.solve(text, "io", 1, 1, 2200, 64)[1] == "ok"
        @test ModCone.solve(text, "io", 1, 1, 64, 64)[1] == "too few bits"
        @test precision(BigFloat) == before
    end

    @testset "bad input is refused" begin
        @test_throws ErrorException ModCone.checked_eigen(fill(BigFloat(NaN), 3, 3))
        @test_throws ErrorException ModCone.modular_blocks(chain(4), "iooo", 1 // 1, 64)
    end
end
