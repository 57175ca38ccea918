package scan

import (
	"strconv"
	"testing"

	"github.com/hashindex/hashindex/cluster/scan/internal/column"
)

func TestSummaryCacheIsBoundedAndKeepsWhatIsUsed(t *testing.T) {
	var c summaryCache
	names, wide := []string{"v"}, []summary{{Bounds: column.Range{From: make([]byte, 1<<10)}}}
	c.put("used", names, wide)
	c.put("unused", names, wide)
	for i := range 3 * summaryBytes >> 10 {
		c.put(strconv.Itoa(i), names, wide)
		if _, ok := c.get("used", names); !ok {
			t.Fatalf("forgot a summary in use, after %d others", i)
		}
	}
	if _, ok := c.get("unused", names); ok || len(c.recent)+len(c.older) > 2*summaryBytes>>10 {
		t.Errorf("holds %d summaries; the unused one: %v", len(c.recent)+len(c.older), ok)
	}
	if _, ok := c.get("used", []string{"v", "w"}); ok {
		t.Error("knows a column that it was not told of")
	}
}
