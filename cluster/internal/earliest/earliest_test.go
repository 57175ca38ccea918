package earliest

import (
	"testing"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/testkit"
)

func TestMinMatchesAScan(t *testing.T) {
	testkit.Check(t, 100, prop.ForAll(func(ops []uint16) bool {
		var h Heap[int64]
		model := map[int]int64{}
		for _, op := range ops {
			id, time := int(op%23), int64(op/23%16)
			if op/1024%3 == 0 {
				h.Delete(id)
				delete(model, id)
			} else {
				h.Set(id, time)
				model[id] = time
			}
			least, at, ok := h.Min()
			if _, known := model[least]; ok != (len(model) > 0) || ok && (!known || model[least] != at) {
				return false
			}
			for id, time := range model {
				if time < at || time == at && id < least {
					return false
				}
			}
		}
		return true
	}, gen.SliceOfN(300, gen.UInt16())))
}
