package policy

import (
	"fmt"
	"math"
	"testing"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/cluster/internal/slab"
	"github.com/hashindex/hashindex/testkit"
)

func TestDirectoryStaysBoundedAndConsistent(t *testing.T) {
	const limit, workers, capacity = 9, 3, 25
	testkit.Check(t, 100, prop.ForAll(func(ops []uint16) string {
		d := directory{limit: limit, shelves: make([]shelf, workers)}
		for step, op := range ops {
			hash, worker, dispatch := uint64(op>>4%12), int(op>>8)%workers, slab.Ref(1+op>>12%2)
			switch op % 16 {
			case 0:
				d.clear(worker)
			case 1, 2:
				d.retract(hash, worker, dispatch)
			case 3, 4, 5, 6:
				d.confirm(hash, worker, dispatch, int64(hash*hash/4), &Report{Capacity: capacity, Stamp: uint64(step + 1)})
				d.trim(worker, uint64(step/2))
			default:
				if held := d.copyOn(d.find(hash), worker); held != 0 {
					d.use(worker, held, dispatch)
				} else {
					d.add(hash, worker, 2, dispatch)
				}
			}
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
				if bytes != shelf.bytes || shelf.capacity > 0 && bytes > capacity {
					return fmt.Sprintf("step %d: %d bytes on %+v", step, bytes, shelf)
				}
			}
			if shelved > limit || shelved != d.replicas.Len() || shelved != d.byPair.Len() || d.segments.Len() > shelved || d.segments.Len() != d.bySegment.Len() {
				return fmt.Sprintf("step %d: records leak", step)
			}
		}
		return ""
	}, gen.SliceOfN(400, gen.UInt16())))
}

func TestLineFitsCostsByTheRequestAndByTheByte(t *testing.T) {
	testkit.Check(t, 100, prop.ForAll(func(fixed, perByte float64) bool {
		var l line
		for i := range 3000 {
			size := float64(i * i % 1000)
			l.observe(size, fixed+perByte*size)
		}
		want := 2*fixed + perByte*5000
		return math.Abs(l.cost(demand{2, 2, 5000})-want) < 1e-6*want
	}, gen.Float64Range(0, 1), gen.Float64Range(0, 1e-3)))
}
