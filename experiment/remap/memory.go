package remap

import "runtime"

// HeapOf calls build, and returns the bytes of heap that its result keeps alive.
// Other goroutines' allocations disturb it, so a small result is built again
// until two measures agree.
func HeapOf[T any](build func() (T, error)) (result T, bytes int64, err error) {
	const large, tries = 4 << 20, 5
	for range tries {
		var none T
		result = none
		before, last := liveHeap(), bytes
		if result, err = build(); err != nil {
			return none, 0, err
		}
		if bytes = max(0, liveHeap()-before); bytes == last || bytes > large {
			break
		}
	}
	return result, bytes, nil
}

func liveHeap() int64 {
	// What a sync.Pool holds outlives one collection.
	runtime.GC()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}
