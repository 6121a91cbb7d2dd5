"""The largest problems accepted. Past these the refusal comes before any memory is claimed."""

MAX_UNKNOWNS = 2**24
MAX_MEASUREMENTS = 2**26
MAX_MATRIX_ENTRIES = 2**28
MAX_FORMED_ENTRIES = 2**26
MAX_PHASELIFT_UNKNOWNS = 256
MAX_PHASECUT_MEASUREMENTS = 1024
MAX_BATCH_UNKNOWNS = 4096
MAX_BATCH_ENTRIES = 2**25
MAX_RESTARTS = 10**5
MAX_ITERATIONS = 10**8


def check_size(what: str, size: int, limit: int, remedy: str) -> None:
    """Refuse `size` if it is past `limit`."""
    if size > limit:
        raise ValueError(f"{what} is {size:,}, past the limit of {limit:,}: {remedy}")


def check_shape(rows: int, columns: int) -> None:
    """Refuse an A that is empty, or too large even as an operator."""
    if rows < 1 or columns < 1:
        raise ValueError(f"A must have at least one row and one column, not {rows} x {columns}")
    check_size("the number of unknowns", columns, MAX_UNKNOWNS, "split the signal")
    check_size("the number of measurements", rows, MAX_MEASUREMENTS, "use fewer")


def check_matrix_entries(entries: int) -> None:
    """Refuse a stored A that is too large."""
    check_size("the number of entries in A", entries, MAX_MATRIX_ENTRIES, "give A as an operator")


def check_batch(rows: int, columns: int, atoms: int, signals: int) -> None:
    """Refuse a batch whose dictionary or codes are too large for `sc_prime`."""
    check_size("the length of a signal", columns, MAX_BATCH_UNKNOWNS, "cut it into patches")
    check_size("num_atoms", atoms, 2 * MAX_BATCH_UNKNOWNS, "use fewer")
    entries = max(rows, columns, atoms) * signals
    check_size("the batch's number of values", entries, MAX_BATCH_ENTRIES, "split the batch")
