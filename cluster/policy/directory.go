package policy

import (
	"math"

	"github.com/hashindex/hashindex/cluster/internal/slab"
	"github.com/hashindex/hashindex/cuckoo"
)

// directoryCopies bounds a directory, to about 100 MB. A segment that it has
// forgotten is looked for on the first nodes of its virtual ring.
const directoryCopies = 1 << 19

// A segment is one that some worker is believed to hold.
type segment struct {
	hash    uint64
	size    int64    // or unknown
	holders []holder // never empty
	cursor  int      // where in holders the next pick starts, when it cannot see them all
	regret  regret

	near      [nearNodes]int32 // the first nodes of its virtual ring
	nearEpoch uint32           // the membership that near is of; 0 for none
}

type holder struct {
	worker int32
	copy   slab.Ref
}

// A replica is the belief that a worker will have a segment cached once it has
// served the queries sent to it so far.
type replica struct {
	segment slab.Ref
	place   int32    // in the segment's holders
	awaits  slab.Ref // its latest dispatch, until that is answered
	bytes   int64    // what it counts for in its shelf; a guess until it is reported
	stamp   uint64   // from the last report; 0 for none
}

// A shelf is the directory's picture of one worker's cache.
type shelf struct {
	order    slab.List // of replicas, least recently used first
	bytes    int64
	capacity int64 // 0 until the worker reports it
}

// A directory knows which workers hold which segments.
type directory struct {
	limit     int // of replicas
	bySegment cuckoo.Map[uint64, slab.Ref]
	byPair    cuckoo.Map[uint64, slab.Ref] // of replicas, by pair
	segments  slab.Slab[segment]
	replicas  slab.Slab[replica]
	shelves   []shelf // by worker
	sweep     int     // the shelf that last gave up a replica for the limit
}

func pair(segment slab.Ref, worker int) uint64 { return uint64(segment)<<32 | uint64(worker) }

// find returns the segment of a hash, or zero.
func (d *directory) find(hash uint64) slab.Ref {
	ref, _ := d.bySegment.Get(hash)
	return ref
}

// copyOn returns a worker's replica of a segment, or zero.
func (d *directory) copyOn(segment slab.Ref, worker int) slab.Ref {
	if segment == 0 {
		return 0
	}
	if holders := d.segments.At(segment).holders; len(holders) == 1 && int(holders[0].worker) == worker {
		return holders[0].copy
	}
	ref, _ := d.byPair.Get(pair(segment, worker))
	return ref
}

// displaces reports whether caching some bytes on a worker would evict the only
// copy of a segment.
func (d *directory) displaces(worker int, size int64) bool {
	shelf := &d.shelves[worker]
	if shelf.bytes+size <= shelf.capacity || size > shelf.capacity || shelf.capacity == 0 {
		return false
	}
	return len(d.segments.At(d.replicas.At(shelf.order.Front).segment).holders) == 1
}

// use records that a dispatch will use a worker's replica.
func (d *directory) use(worker int, ref, dispatch slab.Ref) {
	d.replicas.MoveToBack(&d.shelves[worker].order, ref)
	d.replicas.At(ref).awaits = dispatch
}

// add records that a dispatch will bring a segment to a worker that lacks it, at
// the expense of the least recently used.
func (d *directory) add(hash uint64, worker int, guess int64, dispatch slab.Ref) {
	shelf := &d.shelves[worker]
	segRef := d.find(hash)
	if segRef == 0 {
		var seg *segment
		segRef, seg = d.segments.New()
		*seg = segment{hash: hash, size: unknown, holders: seg.holders[:0]}
		d.bySegment.Put(hash, segRef)
	}
	seg := d.segments.At(segRef)
	if seg.size != unknown {
		guess = seg.size
	}
	ref, r := d.replicas.New()
	*r = replica{segment: segRef, place: int32(len(seg.holders)), awaits: dispatch, bytes: guess}
	seg.holders = append(seg.holders, holder{int32(worker), ref})
	d.byPair.Put(pair(segRef, worker), ref)
	d.replicas.PushBack(&shelf.order, ref)
	shelf.bytes += guess
	d.trim(worker, 0)
	for d.replicas.Len() > d.limit {
		d.sweep = (d.sweep + 1) % len(d.shelves)
		if oldest := d.shelves[d.sweep].order.Front; oldest != 0 {
			d.drop(d.sweep, oldest)
		}
	}
}

// confirm records what a worker reported of one segment of a dispatch.
func (d *directory) confirm(hash uint64, worker int, dispatch slab.Ref, size int64, report *Report) {
	shelf := &d.shelves[worker]
	shelf.capacity = report.Capacity
	segRef := d.find(hash)
	if segRef == 0 {
		return
	}
	d.segments.At(segRef).size = size
	ref := d.copyOn(segRef, worker)
	if ref == 0 {
		return // later dispatches will push it out
	}
	r := d.replicas.At(ref)
	shelf.bytes += size - r.bytes
	r.bytes, r.stamp = size, max(r.stamp, report.Stamp)
	if r.awaits == dispatch {
		r.awaits = 0
	}
	if shelf.capacity > 0 && size > shelf.capacity {
		d.drop(worker, ref) // never cached, so it evicts nothing
	}
}

// retract undoes use or add for a dispatch that was not served.
func (d *directory) retract(hash uint64, worker int, dispatch slab.Ref) {
	ref := d.copyOn(d.find(hash), worker)
	if ref == 0 {
		return
	}
	if r := d.replicas.At(ref); r.awaits == dispatch {
		if r.awaits = 0; r.stamp == 0 {
			d.drop(worker, ref)
		}
	}
}

// trim drops what does not fit in a worker's cache, and what it has reported as
// evicted: every stamp below oldest.
func (d *directory) trim(worker int, oldest uint64) {
	shelf := &d.shelves[worker]
	capacity := shelf.capacity
	if capacity <= 0 {
		capacity = math.MaxInt64
	}
	for ref := shelf.order.Front; ref != 0; ref = shelf.order.Front {
		r := d.replicas.At(ref)
		if shelf.bytes <= capacity && (r.awaits != 0 || r.stamp >= oldest) {
			return
		}
		d.drop(worker, ref)
	}
}

// clear forgets all about a worker.
func (d *directory) clear(worker int) {
	for d.shelves[worker].order.Front != 0 {
		d.drop(worker, d.shelves[worker].order.Front)
	}
	d.shelves[worker] = shelf{}
}

func (d *directory) drop(worker int, ref slab.Ref) {
	r, shelf := d.replicas.At(ref), &d.shelves[worker]
	seg := d.segments.At(r.segment)
	last := seg.holders[len(seg.holders)-1]
	seg.holders[r.place] = last
	d.replicas.At(last.copy).place = r.place
	seg.holders = seg.holders[:len(seg.holders)-1]
	if len(seg.holders) == 0 {
		d.bySegment.Delete(seg.hash)
		d.segments.Free(r.segment)
	}
	d.byPair.Delete(pair(r.segment, worker))
	shelf.bytes -= r.bytes
	d.replicas.Unlink(&shelf.order, ref)
	d.replicas.Free(ref)
}
