"""One file per family of methods. Each works on a `Problem`, in units where all is of order one."""
