# Only text crosses to and from Python, so no number is rounded on the way.

"Read a symmetric n×n matrix: its upper triangle, column by column, as hexadecimal floats."
function decode(text::AbstractString, n::Int)
    words = split(text)
    length(words) == n * (n + 1) ÷ 2 || error("the matrix and the sides differ in size")
    upper = BigFloat[parse(BigFloat, String(word)) for word in words]
    return [upper[min(j, k) + max(j, k) * (max(j, k) - 1) ÷ 2] for j in 1:n, k in 1:n]
end

"Write numbers column by column, as the shortest decimals that give them back."
encode(numbers::Array{Float64}) = join(numbers, " ")

"""
    answer(request, eigensolver)

The first line of `request` is "bits margin p q temperature". Two more follow for each sector: its
`sides`, as for `modular_blocks`, and its matrix A^(p/q). The sectors are solved side by side.

The answer has three lines for each: M₋, M₊ and the energies. Or it is "too few bits".
"""
function answer(request::String, eigensolver)
    header, lines... = split(request, '\n')
    words = split(header)
    bits, margin, p, q = (parse(Int, word) for word in words[1:4])
    temperature = parse(Float64, words[5])
    answers, problems = fill("", length(lines) ÷ 2), Vector{Any}(nothing, length(lines) ÷ 2)
    setprecision(BigFloat, bits) do
        in_parallel(length(answers)) do (k,)
            try
                sides = lines[2k - 1]
                K = decode(lines[2k], length(sides))
                found = modular_blocks(K, sides, p // q, temperature, eigensolver, margin)
                answers[k] = join(map(encode, found), '\n')
            catch problem  # Thrown from here, its message would be buried in that of the task.
                problems[k] = problem
            end
        end
    end
    for problem in problems
        problem isa Union{Nothing,TooFewBits} || throw(problem)
    end
    return all(isnothing, problems) ? join(answers, '\n') : "too few bits"
end
