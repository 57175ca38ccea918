package policy

import "github.com/zeebo/xxh3"

// Holders returns the workers that an adaptive policy believes to hold a segment.
func Holders(p Policy, id string) (workers []int) {
	d := &p.(*adaptive).dir
	if ref := d.find(xxh3.HashString(id)); ref != 0 {
		for _, h := range d.segments.At(ref).holders {
			workers = append(workers, int(h.worker))
		}
	}
	return workers
}
