// Package heaproom keeps large allocations within the process's memory limit.
//
// The runtime collects garbage only after an allocation has passed the limit. So
// when one 500 MB segment is dropped and the next is read, both are resident for
// a while, whatever GOMEMLIMIT says. Collecting first lets the second take the
// first one's pages. With no limit set, this package never collects.
package heaproom

import (
	"runtime"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"time"
)

// small allocations are left to the runtime's own pacing.
const small = 1 << 20

// This state is the process's, as the heap is.
var (
	pending atomic.Int64 // announced, and perhaps not yet allocated

	mu        sync.Mutex
	announced int64 // since the last collection made here
)

// Make announces an allocation of size bytes, and first collects garbage if they
// might pass the limit. Call done once they are allocated. It is safe for
// concurrent use.
func Make(size int64) (done func()) {
	if size < small {
		return func() {}
	}
	mu.Lock()
	defer mu.Unlock()
	coming := pending.Add(size)
	announced += size
	// However tight the limit, a collection waits for a 32nd of it to turn over.
	if room, limit := measure(); coming > room && announced >= limit/32 {
		announced = 0
		runtime.GC()
		// Whoever made way for a huge allocation may not have let go just yet.
		for pause := time.Millisecond; size > limit/8 && pause <= 100*time.Millisecond; pause *= 10 {
			if room, _ = measure(); size <= room {
				break
			}
			time.Sleep(pause)
			runtime.GC()
		}
	}
	return func() { pending.Add(-size) }
}

// measure returns the memory limit, and how much of it holds neither live data
// nor garbage.
func measure() (room, limit int64) {
	s := []metrics.Sample{
		{Name: "/gc/gomemlimit:bytes"},
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
		{Name: "/memory/classes/heap/free:bytes"},
	}
	metrics.Read(s)
	limit = int64(s[0].Value.Uint64())
	return limit - int64(s[1].Value.Uint64()-s[2].Value.Uint64()-s[3].Value.Uint64()), limit
}
