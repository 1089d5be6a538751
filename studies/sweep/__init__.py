"""`marketsim sweep`: a grid of studies, run on many processes, into one table.

`grid` reads the file into cells. `dispatch` hands their jobs to `crew`'s processes, here or on a
`cluster`, where `worker` does them, and keeps each result in the `store`.
"""
