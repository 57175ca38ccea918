package object

import (
	"fmt"
	"runtime"
	"testing"
)

func TestBeliefsStayWithinTheirMemory(t *testing.T) {
	heap := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	table := beliefs{limit: cacheBeliefBytes}
	before := heap()
	table.put(&belief{info: Info{Key: "in use"}})
	// It ends with both generations full.
	for i := 0; i < 150_000 || table.bytes < table.limit/2-1000; i++ {
		table.put(&belief{info: Info{Key: fmt.Sprintf("orders/%09d.parquet", i), ETag: fmt.Sprintf(`"%032x"`, i)}})
		if i%10_000 == 0 && table.get("in use") == nil {
			t.Fatalf("a belief in use was forgotten after %d others", i)
		}
	}
	if used := heap() - before; used > cacheBeliefBytes || table.get("orders/000000000.parquet") != nil {
		t.Errorf("%d bytes hold %d beliefs", used, len(table.recent)+len(table.older))
	}
}
