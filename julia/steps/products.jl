# Matrix products in BigFloat, by residues and the Chinese remainder theorem.
#
# Both factors are scaled to integers. Modulo a small number, their product is exact in Float64, so
# BLAS can do it. The ways to the residues and back are matrix products too.

# Integers are cut into digits of so many bits. Sums of 2^14 digits times residues are then exact.
const DIGIT = 16
# The way back drops the digits that lie this many bits below the factors' rounding errors.
const DROPPED = 48
# So many columns of a product are one task. Fewer would slow BLAS down, and more take memory.
const COLUMNS = 64

"The tables for sums of `terms` products of integers that have `digits` digits."
struct Moduli
    "Pairwise coprime, with a product M above four times any such sum."
    p::Vector{Float64}
    "The value of each digit's place, modulo each p."
    places::Matrix{Float64}
    "The inverse of M/p, modulo p."
    inverses::Vector{Float64}
    "The digits of each M/p and of M, in units of 2^`shift`."
    cofactors::Matrix{Float64}
    shift::Int
end

"The `p` of `Moduli`, and their product."
function coprime_moduli(digits::Int, terms::Int)
    # Residues lie within ±p/2, and a sum of their products must stay below 2^53.
    p, M, candidate = Int[], BigInt(1), isqrt(2^54 ÷ max(terms, 256))
    enough = BigInt(4 * terms) << (2 * DIGIT * digits)
    while M <= enough
        length(p) < 2^14 || error("the precision is too high for exact products in Float64")
        if gcd(Int(M % candidate), candidate) == 1
            push!(p, candidate)
            M *= candidate
        end
        candidate -= 1
    end
    return p, M
end

function Moduli(digits::Int, terms::Int)
    p, M = coprime_moduli(digits, terms)
    places = ones(digits, length(p))
    for d in 2:digits
        places[d, :] = residue.(view(places, d - 1, :) .* 2^DIGIT, p, inv.(p))
    end
    others = M .÷ p
    inverses = invmod.(Int.(others .% p), p)
    shift = DIGIT * digits - DROPPED
    words = Vector{UInt64}(undef, cld(ndigits(M; base = 2) - shift, 64))
    cofactors = Matrix{Float64}(undef, 4 * length(words), length(p) + 1)
    for (j, x) in enumerate(push!(others, M))
        cofactors[:, j] = digits_of!(words, x >> shift)
    end
    return Moduli(p, places, inverses, cofactors, shift)
end

"x modulo p, within ±p/2."
residue(x, p, inverse) = muladd(-round(x * inverse), p, x)

"The digits of |z|, lowest first, as a view of `words`. They must fit."
function digits_of!(words::Vector{UInt64}, z::BigInt)
    fill!(words, 0)
    @ccall libgmp.__gmpz_export(
        words::Ptr{UInt64}, C_NULL::Ptr{Csize_t}, (-1)::Cint, 8::Csize_t, 0::Cint, 0::Csize_t,
        z::Ref{BigInt},
    )::Ptr{Cvoid}
    return reinterpret(UInt16, words)
end

"Set z to Σ digits[d] 2^(DIGIT (d - 1)). These digits have any size and sign, and `words` is scratch."
function from_digits!(z::BigInt, digits, words::Vector{UInt64})
    proper, carry = reinterpret(UInt16, words), 0
    for direction in (1, -1)  # A negative sum leaves a carry, and is read again with its sign turned.
        carry = 0
        @inbounds for d in eachindex(proper, digits)
            carry += direction * unsafe_trunc(Int, digits[d])
            proper[d], carry = carry % UInt16, carry >> DIGIT
        end
        carry < 0 && continue
        @ccall libgmp.__gmpz_import(
            z::Ref{BigInt}, length(words)::Csize_t, (-1)::Cint, 8::Csize_t, 0::Cint, 0::Csize_t,
            words::Ptr{UInt64},
        )::Cvoid
        return direction > 0 ? z : MPZ.neg!(z)
    end
end

"The power of 2 that brings the largest entry of A between 2^(bits - 2) and 2^(bits - 1)."
function scaling(A::Matrix{BigFloat}, bits::Int)
    all(isfinite, A) || error("a matrix has entries that are not finite")
    return iszero(A) ? 0 : bits - 2 - maximum(exponent, Iterators.filter(!iszero, A))
end

"Set R[i, :, j] to the residues of A[i, j] 2^power, rounded to an integer."
function residues!(R, A, power::Int, moduli::Moduli)
    count = size(moduli.places, 1)
    digits, words = Matrix{Float64}(undef, count, size(A, 1)), Vector{UInt64}(undef, cld(count, 4))
    scaled, z = new_zero(DIGIT * count), BigInt()
    for j in axes(A, 2)
        for i in axes(A, 1)
            scale!(scaled, A[i, j], power)
            @ccall libmpfr.mpfr_get_z(z::Ref{BigInt}, scaled::Big, TO_NEAREST::Cint)::Cint
            found, direction = digits_of!(words, z), signbit(scaled) ? -1.0 : 1.0
            @inbounds @simd for d in 1:count
                digits[d, i] = direction * found[d]
            end
        end
        column = view(R, :, :, j)
        BLAS.gemm!('T', 'N', 1.0, digits, moduli.places, 0.0, column)
        column .= residue.(column, moduli.p', inv.(moduli.p)')
    end
    return R
end

"""
    from_residues!(C, R, power, moduli, bits)

Set C[i, j] to 2^power times the integer with the residues R[i, :, j].

With y = R/(M/p) modulo p, that integer is Σ y M/p - M round(Σ y/p).
"""
function from_residues!(C, R, power::Int, moduli::Moduli, bits::Int)
    (; p, inverses, cofactors, shift) = moduli
    y, digits = zeros(size(C, 1), length(p) + 1), zeros(size(cofactors, 1), size(C, 1))
    words, z, reciprocals = Vector{UInt64}(undef, size(cofactors, 1) ÷ 4), BigInt(), inv.(p)
    own = view(y, :, eachindex(p))
    for j in axes(C, 2)
        own .= residue.(residue.(view(R, :, :, j), p', reciprocals') .* inverses', p', reciprocals')
        y[:, end] = .-round.(own * reciprocals)
        BLAS.gemm!('N', 'T', 1.0, cofactors, y, 0.0, digits)
        for i in axes(C, 1)
            from_digits!(z, view(digits, :, i), words)
            C[i, j] = x = BigFloat(; precision = bits)
            @ccall libmpfr.mpfr_set_z_2exp(
                x::Big, z::Ref{BigInt}, (power + shift)::Clong, TO_NEAREST::Cint,
            )::Cint
        end
    end
end

"""
    transposed_product(A, B, bits; symmetric)

A' B, or only its upper triangle, mirrored, if it is known to be `symmetric`.

Each entry is right to the rounding error of max|A| max|B|, but a small one not to that of itself.
"""
function transposed_product(
    A::Matrix{BigFloat},
    B::Matrix{BigFloat},
    bits::Int = precision(BigFloat);
    symmetric::Bool = false,
)
    size(A, 1) == size(B, 1) || throw(DimensionMismatch("the factors do not fit"))
    (terms, m), digits = size(A), cld(bits + 8, DIGIT)
    moduli = Moduli(digits, terms)
    a_power, b_power = scaling(A, DIGIT * digits), scaling(B, DIGIT * digits)
    space(rows, columns) = Array{Float64}(undef, rows, length(moduli.p), columns)
    a, C = space(terms, m), Matrix{BigFloat}(undef, m, size(B, 2))
    in_parallel(m, COLUMNS) do J
        residues!(view(a, :, :, J), view(A, :, J), a_power, moduli)
    end
    in_parallel(size(B, 2), COLUMNS) do J
        b = A === B ? view(a, :, :, J) : space(terms, length(J))
        A === B || residues!(b, view(B, :, J), b_power, moduli)
        rows = 1:(symmetric ? last(J) : m)
        c = space(length(rows), length(J))
        for k in eachindex(moduli.p)
            @views BLAS.gemm!('T', 'N', 1.0, a[:, k, rows], b[:, k, :], 0.0, c[:, k, :])
        end
        from_residues!(view(C, rows, J), c, -a_power - b_power, moduli, bits)
    end
    return symmetric ? BigFloat[C[minmax(i, j)...] for i in 1:m, j in 1:m] : C
end

"A B."
product(A, B, bits::Int = precision(BigFloat)) = transposed_product(permutedims(A), B, bits)

"W diag(weights) W'."
function sandwich(W::Matrix{BigFloat}, weights::Vector{BigFloat}, bits::Int = precision(BigFloat))
    rows = permutedims(W)
    return transposed_product(rows, weights .* rows, bits; symmetric = true)
end
