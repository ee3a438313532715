# Solving with a symmetric tridiagonal matrix that is nearly singular, as inverse iteration does.

# So many eigenvectors are one task, and share one system.
const VECTORS = 16

"The storage for one system of order n, which serves many solves in turn."
struct TridiagonalSystem
    "The caller fills these before each solve: the matrix, and the right-hand side."
    diagonal::Vector{BigFloat}
    beside::Vector{BigFloat}
    z::Vector{BigFloat}
    "The second diagonal above the main one, which exchanges of rows fill."
    beyond::Vector{BigFloat}
end

TridiagonalSystem(n::Int, bits::Int) = TridiagonalSystem((new_zeros(n, bits) for _ in 1:4)...)

"""
    solve!(system, least)

Gauss's elimination with partial pivoting. It overwrites the matrix, and leaves the solution in `z`.
A pivot that is exactly zero becomes `least`.
"""
function solve!(system::TridiagonalSystem, least::BigFloat)
    d, e, f, z = system.diagonal, system.beside, system.beyond, system.z
    n = length(d)
    below, factor, term, nought = new_zeros(4, precision(d[1]))
    set!(below, e[1])
    set!(e[n], nought)
    for k in 1:(n - 1)
        # Row k is now (d[k], e[k], 0), and the next is (below, d[k + 1], e[k + 1]).
        if is_larger(below, d[k])
            div!(factor, d[k], below)
            d[k], below = below, d[k]
            e[k], d[k + 1] = d[k + 1], e[k]
            z[k], z[k + 1] = z[k + 1], z[k]
            set!(f[k], e[k + 1])
            minus_product!(e[k + 1], nought, factor, f[k], term)
            set!(below, f[k])
        else
            iszero(d[k]) && set!(d[k], least)
            div!(factor, below, d[k])
            set!(f[k], nought)
            set!(below, e[k + 1])
        end
        minus_product!(d[k + 1], d[k + 1], factor, e[k], term)
        minus_product!(z[k + 1], z[k + 1], factor, z[k], term)
    end
    iszero(d[n]) && set!(d[n], least)
    for k in n:-1:1
        k < n && minus_product!(z[k], z[k], e[k], z[k + 1], term)
        k < n - 1 && minus_product!(z[k], z[k], f[k], z[k + 2], term)
        div!(z[k], z[k], d[k])
    end
    return z
end
