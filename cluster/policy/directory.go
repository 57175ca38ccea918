package policy

import (
	"github.com/hashindex/hashindex/cluster/internal/slab"
	"github.com/hashindex/hashindex/cuckoo"
)

// directoryCopies bounds a directory, to about 100 MB. A segment that it has
// forgotten is looked for on the first nodes of its virtual ring.
const directoryCopies = 1 << 19

// A segment is one that some worker is believed to hold, or did lately.
type segment struct {
	hash    uint64
	size    int64 // or unknown
	holders []holder
	cursor  int // where in holders the next pick starts, when it cannot see them all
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
	read    slab.Ref // that will bring it, until that lands
	bytes   int64    // what it counts for in its shelf; a guess until it is reported
	stamp   uint64   // from the last report
	cached  bool     // by the last report
}

// A shelf is the directory's picture of one worker's cache.
type shelf struct {
	order    slab.List // of replicas, least recently used first
	bytes    int64
	capacity int64 // 0 until the worker reports it

	told bool // the worker reports its changes, and has listed what it holds

	// replayed means that the shelf evicts as the worker will, before it hears
	// so. An LRU that reports no changes needs that. So does a serial one, where
	// the fetches ahead of a query may evict its segment.
	replayed bool
}

// fits reports whether a segment may be small enough to cache.
func (s *shelf) fits(size int64) bool { return s.capacity <= 0 || size <= s.capacity }

// full reports whether caching a segment would evict another.
func (s *shelf) full(size int64) bool { return size <= s.capacity && size > s.capacity-s.bytes }

// A directory knows which workers hold which segments.
type directory struct {
	limit     int // of replicas, and of segments
	bySegment cuckoo.Map[uint64, slab.Ref]
	byPair    cuckoo.Map[uint64, slab.Ref] // of replicas, by pair
	segments  slab.Slab[segment]
	replicas  slab.Slab[replica]
	shelves   []shelf // by worker
	sweep     int     // the shelf that last gave up a replica for the limit

	lost      slab.List // the segments with no holder, oldest first; no more than there are replicas
	lostCount int
	churn     average // the share of new replicas that are of lost segments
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
	holders := d.segments.At(segment).holders
	if len(holders) > 4 {
		ref, _ := d.byPair.Get(pair(segment, worker))
		return ref
	}
	for _, h := range holders {
		if int(h.worker) == worker {
			return h.copy
		}
	}
	return 0
}

// add puts a segment on the shelf of a worker that lacks it. Call trim after.
func (d *directory) add(hash uint64, worker int, guess int64) slab.Ref {
	segRef, back := d.find(hash), 0.0
	if segRef == 0 {
		var seg *segment
		segRef, seg = d.segments.New()
		*seg = segment{hash: hash, size: unknown, holders: seg.holders[:0]}
		d.bySegment.Put(hash, segRef)
	} else if len(d.segments.At(segRef).holders) == 0 {
		d.segments.Unlink(&d.lost, segRef)
		d.lostCount--
		back = 1
	}
	d.churn.observe(back)
	seg, shelf := d.segments.At(segRef), &d.shelves[worker]
	if seg.size != unknown {
		guess = seg.size
	}
	if !shelf.fits(guess) {
		guess = 0 // it will not be cached, so it evicts nothing
	}
	ref, r := d.replicas.New()
	*r = replica{segment: segRef, place: int32(len(seg.holders)), bytes: guess}
	seg.holders = append(seg.holders, holder{int32(worker), ref})
	d.byPair.Put(pair(segRef, worker), ref)
	d.replicas.PushBack(&shelf.order, ref)
	shelf.bytes += guess
	return ref
}

// confirm records that a worker had a replica's segment cached at a stamp.
func (d *directory) confirm(worker int, r *replica, size int64, stamp uint64) {
	d.shelves[worker].bytes += size - r.bytes
	r.bytes, r.stamp, r.cached = size, max(r.stamp, stamp), true
}

// deny records that a worker lacked a replica's segment at a stamp. A dispatch
// that is out will bring it back.
func (d *directory) deny(worker int, ref slab.Ref, stamp uint64) {
	if r := d.replicas.At(ref); r.stamp <= stamp {
		if r.cached = false; r.awaits == 0 {
			d.drop(worker, ref)
		}
	}
}

// denyAll is deny for a whole shelf.
func (d *directory) denyAll(worker int, stamp uint64) {
	for next := d.shelves[worker].order.Front; next != 0; {
		ref := next
		next = d.replicas.Next(ref)
		d.deny(worker, ref, stamp)
	}
}

// trim drops from a replayed shelf what does not fit, and what has a stamp below
// oldest. It also keeps the directory within its limit.
func (d *directory) trim(worker int, oldest uint64) {
	shelf := &d.shelves[worker]
	for ref := shelf.order.Front; ref != 0 && shelf.replayed; ref = shelf.order.Front {
		if r := d.replicas.At(ref); (shelf.capacity <= 0 || shelf.bytes <= shelf.capacity) && (r.awaits != 0 || r.stamp >= oldest) {
			break
		}
		d.drop(worker, ref)
	}
	for d.replicas.Len() > d.limit {
		d.sweep = (d.sweep + 1) % len(d.shelves)
		if oldest := d.shelves[d.sweep].order.Front; oldest != 0 {
			d.drop(d.sweep, oldest)
		}
	}
	for d.lostCount > min(d.replicas.Len(), d.limit-d.replicas.Len()) {
		ref := d.lost.Front
		d.bySegment.Delete(d.segments.At(ref).hash)
		d.segments.Unlink(&d.lost, ref)
		d.segments.Free(ref)
		d.lostCount--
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
		d.segments.PushBack(&d.lost, r.segment)
		d.lostCount++
	}
	d.byPair.Delete(pair(r.segment, worker))
	shelf.bytes -= r.bytes
	d.replicas.Unlink(&shelf.order, ref)
	d.replicas.Free(ref)
}
