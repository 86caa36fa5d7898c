"""The sweep: a compiled dual simplex that walks one optimal basis through a batch of cases.

It keeps only the kernel `K = A[T, S]`, tight rows by basic columns, as a dense inverse. Variables
are numbered columns first, then the rows' activities.
"""
