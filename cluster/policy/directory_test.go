package policy

import (
	"fmt"
	"testing"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/testkit"
)

func TestDirectoryStaysBoundedAndConsistent(t *testing.T) {
	const limit, workers, capacity = 9, 3, 25
	testkit.Check(t, 100, prop.ForAll(func(ops []uint16) string {
		d := directory{limit: limit, shelves: make([]shelf, workers)}
		for step, op := range ops {
			hash, worker, stamp := uint64(op>>4%12), int(op>>8)%workers, uint64(step)
			d.shelves[worker].capacity, d.shelves[worker].replayed = capacity, worker > 0
			switch held := d.copyOn(d.find(hash), worker); {
			case op%16 == 0:
				d.clear(worker)
			case op%16 == 1:
				d.denyAll(worker, stamp/2)
			case held == 0:
				d.add(hash, worker, 2)
			case op%16 < 5:
				d.deny(worker, held, stamp)
			default:
				d.confirm(worker, d.replicas.At(held), int64(hash*hash/4), stamp)
			}
			d.trim(worker, stamp/2*uint64(op>>15))
			shelved := 0
			for w, shelf := range d.shelves {
				var bytes int64
				for ref := shelf.order.Front; ref != 0; ref = d.replicas.Next(ref) {
					r := d.replicas.At(ref)
					seg := d.segments.At(r.segment)
					if seg.holders[r.place] != (holder{int32(w), ref}) || d.copyOn(d.find(seg.hash), w) != ref {
						return fmt.Sprintf("step %d: the indexes disagree", step)
					}
					bytes, shelved = bytes+r.bytes, shelved+1
				}
				if bytes != shelf.bytes || shelf.replayed && bytes > capacity {
					return fmt.Sprintf("step %d: %d bytes on %+v", step, bytes, shelf)
				}
			}
			if shelved > limit || shelved != d.replicas.Len() || shelved != d.byPair.Len() || d.segments.Len() > min(2*shelved, limit) || d.segments.Len() != d.bySegment.Len() {
				return fmt.Sprintf("step %d: records leak", step)
			}
		}
		return ""
	}, gen.SliceOfN(400, gen.UInt16())))
}
