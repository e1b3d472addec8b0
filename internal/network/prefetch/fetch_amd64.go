package prefetch

// fetch asks for at least one cache line. No address is wrong for it.
func fetch(address uintptr, lines int)
