"""`marketsim sweep`: every combination of some axes, run on many processes, into one table.

A setup is one value of each axis but the policy, and a cell is one policy in one setup. `cells`
makes them from the file. `pool` hands their jobs to `processes`, here or on a `cluster`, in which
`worker` does them. Each result is kept in the `store`, and shown by `table` and `report`.
"""
