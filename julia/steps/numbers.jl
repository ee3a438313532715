# Arithmetic in place, and on all threads.
#
# Julia's own allocates a number for every operation. These call MPFR in place, and only on numbers
# that the caller has just made: BigFloats are shared between matrices, and must never change.
# `bits` is an argument because before Julia 1.12 all threads share one `setprecision`.

const Big = Ref{BigFloat}
const TO_NEAREST = Cint(0)

set!(z, x) = ccall((:mpfr_set, libmpfr), Cint, (Big, Big, Cint), z, x, TO_NEAREST)
add!(z, x, y) = ccall((:mpfr_add, libmpfr), Cint, (Big, Big, Big, Cint), z, x, y, TO_NEAREST)
sub!(z, x, y) = ccall((:mpfr_sub, libmpfr), Cint, (Big, Big, Big, Cint), z, x, y, TO_NEAREST)
mul!(z, x, y) = ccall((:mpfr_mul, libmpfr), Cint, (Big, Big, Big, Cint), z, x, y, TO_NEAREST)
div!(z, x, y) = ccall((:mpfr_div, libmpfr), Cint, (Big, Big, Big, Cint), z, x, y, TO_NEAREST)
is_larger(x, y) = ccall((:mpfr_cmpabs, libmpfr), Cint, (Big, Big), x, y) > 0

"z = x 2^power."
scale!(z, x, power::Int) =
    ccall((:mpfr_mul_2si, libmpfr), Cint, (Big, Big, Clong, Cint), z, x, power, TO_NEAREST)

"z = x - a b. The product passes through `term`."
function minus_product!(z, x, a, b, term)
    mul!(term, a, b)
    sub!(z, x, term)
end

new_zero(bits::Int) = BigFloat(0; precision = bits)
new_zeros(n::Int, bits::Int) = BigFloat[new_zero(bits) for _ in 1:n]

"Call `f` on consecutive ranges that cover 1:n, at most `width` long, on all threads."
function in_parallel(f, n::Int, width::Int = 1)
    @sync for start in 1:width:n
        @spawn f(start:min(start + width - 1, n))
    end
end

"Σ xₖ yₖ."
function inner(x, y, bits::Int = precision(BigFloat))
    total, term = new_zero(bits), new_zero(bits)
    for k in eachindex(x, y)
        mul!(term, x[k], y[k])
        add!(total, total, term)
    end
    return total
end

"A x."
times(A, x) = BigFloat[inner(row, x) for row in eachrow(A)]

"Divide y by the root of `square`."
function normalised!(y::Vector{BigFloat}, square::BigFloat)
    factor = new_zero(precision(square))
    ccall((:mpfr_rec_sqrt, libmpfr), Cint, (Big, Big, Cint), factor, square, TO_NEAREST)
    foreach(x -> mul!(x, x, factor), y)
    return y
end
