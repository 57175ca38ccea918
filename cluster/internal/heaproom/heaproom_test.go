package heaproom

import (
	"math"
	"runtime"
	"runtime/debug"
	"testing"
	"weak"
)

func TestCollectsOnlyWhenTheLimitIsNear(t *testing.T) {
	const mib = 1 << 20
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(-1))
	for _, test := range []struct {
		limit, others, size int64
		collects            bool
	}{
		{math.MaxInt64, 0, 1 << 40, false},
		{256 * mib, 0, 64 * mib, false},
		{256 * mib, 0, 200 * mib, true},
		{256 * mib, 140 * mib, 64 * mib, true},
		{256 * mib, 0, 300 * mib, true}, // and returns, though there is never room
	} {
		runtime.GC()
		debug.SetMemoryLimit(test.limit)
		othersDone := Make(test.others)
		garbage := weak.Make(new([64 * mib]byte))
		Make(test.size)()
		othersDone()
		if collected := garbage.Value() == nil; collected != test.collects || pending.Load() != 0 {
			t.Errorf("%+v: collected is %v, with %d pending", test, collected, pending.Load())
		}
	}
}
