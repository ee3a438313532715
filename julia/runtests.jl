# From the top of the repository, with nothing but Julia:
#   julia julia/runtests.jl
# or on GenericLinearAlgebra, which the product always uses:
#   julia --project=. -e 'import Pkg; Pkg.instantiate()'
#   julia --project=. julia/runtests.jl

using LinearAlgebra: Diagonal, I, SymTridiagonal, diag, istril
using Random: Xoshiro
using Test: @test, @test_throws, @testset
import TOML

"Jacobi's method: rotate each entry off the diagonal away, until none is left."
function jacobi(matrix)
    A, V = Matrix(matrix), Matrix{eltype(matrix)}(I, size(matrix))
    small = eps(eltype(A)) * maximum(abs, A)
    for _ in 1:60, q in axes(A, 1), p in 1:(q - 1)
        abs(A[p, q]) > small || continue
        θ = (A[q, q] - A[p, p]) / (2 * A[p, q])
        t = copysign(inv(abs(θ) + hypot(θ, 1)), θ)
        c = inv(hypot(t, 1))
        for M in (A, A', V), k in axes(M, 1)
            M[k, p], M[k, q] = c * (M[k, p] - t * M[k, q]), c * (t * M[k, p] + M[k, q])
        end
    end
    order = sortperm(diag(A))
    return diag(A)[order], V[:, order]
end

module Alone
include("steps/steps.jl")
end

const GENERIC = Base.find_package("GenericLinearAlgebra") !== nothing
const Steps = GENERIC ? include("ModCone.jl") : Alone
const EIGENSOLVER = GENERIC ? Steps.generic_eigen : jacobi
println(
    "Julia $VERSION on $(Threads.nthreads()) threads, with ",
    GENERIC ? "GenericLinearAlgebra" : "Jacobi's method, as GenericLinearAlgebra is not installed",
)

const CASES = TOML.parsefile(joinpath(@__DIR__, "../tests/data/julia-values.toml"))["case"]

random(seed, shape...) = BigFloat.(randn(Xoshiro(seed), shape...)) / 3
largest(A) = maximum(abs, A)
near(found, expected, tolerance) = largest(found - expected) <= tolerance * largest(expected)
numbers(line) = [parse(Float64, word) for word in split(line)]
tridiagonal(d, e) = SymTridiagonal(BigFloat.(d), BigFloat.(e))

"Positive definite, with eigenvalues that are equal, close, or far apart in size."
function hard_tridiagonals()
    wilkinson, tiny = abs.(-4:4) .+ 3, eps(BigFloat)
    glued(glue) = tridiagonal([wilkinson; wilkinson], [ones(8); glue; ones(8)])
    grades = [ldexp(one(BigFloat), -40k) for k in 0:7]
    return [
        [glued(glue) for glue in (0, tiny, 1000tiny, tiny^0.9, sqrt(tiny), 1e-5)]
        [tridiagonal(ones(9), fill(e, 8)) for e in (0, tiny, 30tiny, sqrt(tiny), 0.4)]
        [tridiagonal(1 .+ 8tiny * (0:9), fill(e, 9)) for e in (0, tiny^2, tiny)]
        [tridiagonal(scale * [2, 3, 2, 5], scale * ones(3)) for scale in (tiny^2, inv(tiny)^2)]
        [tridiagonal(grades, grades[2:end]), tridiagonal([2], Int[]), tridiagonal([2, 2], [1])]
    ]
end

"A Green's matrix, whose entries fall by `decay` with each step from the diagonal."
function green(seed, n, decay)
    u, v = cumsum(1 .+ random(seed, n) .^ 2), BigFloat(decay) .^ -(1:n)
    K = [u[min(k, j)] * v[max(k, j)] / v[min(k, j)] for k in 1:n, j in 1:n]
    return K + Diagonal(n * u .* (2 .+ random(seed + 100, n) .^ 2))
end

function is_decomposition(A, λ, V)
    noise = Steps.eigen_noise(length(λ))
    return near(V * Diagonal(λ), A * V, noise) && largest(V' * V - I) <= noise * λ[end] / λ[1]
end

@testset "ModCone" begin
    @testset "mpmath's values: $(case["name"])" for case in CASES
        found = map(numbers, split(Steps.answer(case["request"], EIGENSOLVER), '\n'))
        for (values, name) in zip(found, ("minus", "plus", "energy"))
            @test near(values, case[name], 2eps())
        end
        header, sides, matrix = split(case["request"], '\n')
        p, q, temperature = numbers(header)[3:5]
        setprecision(BigFloat, 2200) do
            K = Steps.decode(matrix, length(sides))
            X, noise = Steps.covariance(K, Int(p) // Int(q), temperature, EIGENSOLVER, 64)
            letter = 'i' in sides ? 'i' : 'o'
            side = Bool[k <= length(sides) && sides[k] == letter for k in axes(X, 1)]
            highest = maximum(Steps.paired_modes(X, noise, side, EIGENSOLVER, 64).ε)
            @test near(highest, parse(BigFloat, case["highest"]), 1e-150)
        end
    end

    @testset "any precision that is accepted gives the right result" begin
        before = precision(BigFloat)
        for case in CASES
            outcomes = Set{Bool}()
            for bits in [20:12:260; 1560:20:1800]
                answer = Steps.answer(replace(case["request"], r"^2200" => bits), EIGENSOLVER)
                push!(outcomes, answer == "too few bits")
                answer == "too few bits" && continue
                @test near(numbers(split(answer, '\n')[2]), case["plus"], 2eps())
            end
            @test length(outcomes) == 2
        end
        @test precision(BigFloat) == before
    end

    @testset "sectors are answered in order, and one can fail all" begin
        header, sides, matrix = split(CASES[1]["request"], '\n')
        first, second = "\n$sides\n$matrix", "\nio\n0x3p0 -0x1p0 0x3p0"
        ask(sectors) = Steps.answer(header * sectors, EIGENSOLVER)
        @test ask(first * second) == ask(first) * "\n" * ask(second)
        @test ask(first * "\nio\n0x3p0 0x0p0 0x3p0") == "too few bits"
        @test ask(first * "\nio\n0x1p0 0x3p0 0x1p0") == "too few bits"
        @test_throws "differ in size" ask(first * "\nio\n0x3p0")
        @test_throws "larger side" ask("\niooooo\n$matrix")
        @test_throws "larger side" ask("\niiiiio\n$matrix")
        @test_throws "not finite" ask("\nio\n0x3p0 nan 0x3p0")
    end

    setprecision(BigFloat, 500) do
        tolerance = 1000 * eps(BigFloat)

        @testset "products leave their arguments alone" for n in (1, 2, 7, 300)
            A, B, weights = random(1, 5, n) * big(1e200), random(2, n, 3) / 1e90, random(3, n)
            before = deepcopy((A, B))
            @test near(Steps.product(A, B), A * B, tolerance)
            @test near(Steps.product(A, B, 100), A * B, 1e-27)
            @test near(Steps.product(A, B, 12), A * B, 1e-3)
            @test iszero(Steps.product(0A, 0B))
            @test near(Steps.sandwich(A, weights), A * Diagonal(weights) * A', tolerance)
            @test (A, B) == before
        end

        @testset "products of several tasks" begin
            A, B = random(1, 3, 70), random(2, 3, 67)
            @test near(Steps.transposed_product(A, B), A' * B, tolerance)
            @test near(Steps.transposed_product(A, A; symmetric = true), A' * A, tolerance)
        end

        @testset "the largest sums: $terms terms, $bits bits" for (terms, bits) in
                                                                  ((256, 488), (9000, 104), (3, 9000))
            setprecision(BigFloat, bits) do
                column = fill(prevfloat(one(BigFloat)), terms, 1)
                exact = terms * column[1]^2
                found = Steps.transposed_product(column, [column -column])
                @test near(found, [exact -exact], 2eps(BigFloat))
            end
        end

        @testset "triangular factors" for n in (1, 32, 33, 67)
            B = random(4, n, n)
            A = Steps.transposed_product(B, B; symmetric = true) + I
            F, W = Steps.lower_factor(A)
            @test istril(F) && near(F * F', A, tolerance) && largest(W * F - I) < tolerance
            @test near(Steps.lower_inverse(F), W, tolerance)
            A[n, n] = 0
            @test_throws Steps.TooFewBits Steps.lower_factor(A)
        end

        @testset "Green's matrices need no eigensolver in BigFloat" begin
            float64_only(A::Matrix{Float64}) = EIGENSOLVER(A)
            chain = Matrix(tridiagonal(fill(3, 11), ones(10)))  # Its eigenvectors have exact zeros.
            cases = [green(1, 3, 2), green(2, 20, 1.01), green(3, 9, 1e40), chain, inv(chain)]
            for K in [cases; cases * big"1e-900"]
                @test is_decomposition(K, Steps.checked_eigen(K, float64_only, 64)[1:2]...)
            end
        end

        @testset "a Green's matrix but for $off is none" for off in (1e-9, 1e-30, 1e-130)
            K = green(4, 8, 2)
            K[1, 6] = K[6, 1] = K[1, 6] + off
            @test isnothing(Steps.green_eigen(K, EIGENSOLVER)) == (off > 1e-16)
            @test is_decomposition(K, Steps.checked_eigen(K, EIGENSOLVER, 64)[1:2]...)
        end

        @testset "reflections all at once equal those one by one" for n in (1, 2, 17, 40)
            factors, Z = random(5, n, n) / 2, random(6, n, 3)
            τ = [random(7, max(n - 2, 0)); 0][1:(n - 1)]
            expected = Z
            for k in (n - 1):-1:1
                y = [zeros(k); 1; factors[(k + 2):n, k]]
                expected -= τ[k] * y * (y' * expected)
            end
            @test near(Steps.reflect(factors, τ, Z), expected, tolerance)
        end

        @testset "clusters and grades" for T in hard_tridiagonals()
            λ = jacobi(T)[1]
            @test is_decomposition(Matrix(T), λ, Steps.inverse_iteration(T, λ))
            u = random(8, length(λ))
            H = I - 2 * u * u' / (u' * u)
            for A in (Matrix(T), Steps.transposed_product(H, T * H; symmetric = true))
                values, vectors = Steps.checked_eigen(A, EIGENSOLVER, 64)
                @test near(values, λ, tolerance) && is_decomposition(A, values, vectors)
            end
        end

        @testset "a faulty eigensolver is caught" begin
            A = Matrix(tridiagonal(fill(3, 6), ones(5)))
            A[1, 6] = A[6, 1] = 0.5  # Now it is no Green's matrix, and the eigensolver has the word.
            λ, V = jacobi(A)
            check(values, vectors) = Steps.checked_eigen(A, _ -> (values, vectors), 64)
            off = big(2)^-440
            for k in 1:6
                change = off * (1:6 .== k)
                @test_throws "residual" check(λ + change, V)
                @test_throws "residual" check(λ, V .+ change')
                @test_throws "orthonormal" check(λ, V * Diagonal(1 .+ change))
                twin = mod1(k + 1, 6)
                order = sort(replace(1:6, k => twin))
                @test_throws "orthonormal" check(λ[order], V[:, order])
            end
            @test_throws "ascending" check(reverse(λ), reverse(V; dims = 2))
            @test_throws "residual" check(λ, NaN * V)
            @test_throws "not finite" Steps.checked_eigen(NaN * A, EIGENSOLVER, 64)
        end
    end

    @testset "numbers arrive without loss" begin
        setprecision(BigFloat, 2200) do
            m = big(2)^2199 + 1
            K = Steps.decode("-0x$(string(m; base = 16))p-2190 0x3p-1 0x0p4", 2)
            @test K == BigFloat[-ldexp(BigFloat(m), -2190) 1.5; 1.5 0]
            @test Steps.encode([1 0.1; 2 -3]) == "1.0 2.0 0.1 -3.0"
        end
    end
end
