package slab

import (
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/testkit"
)

func TestListMatchesSlice(t *testing.T) {
	testkit.Check(t, 50, prop.ForAll(func(ops []uint16) string {
		var (
			s    Slab[int]
			l    List
			refs []Ref
			want []int
			peak int
		)
		for n, op := range ops {
			if op%4 < 2 || len(refs) == 0 {
				r, v := s.New()
				*v = n
				s.PushBack(&l, r)
				refs, want = append(refs, r), append(want, n)
				peak = max(peak, len(refs))
				continue
			}
			i := int(op/4) % len(refs)
			r, v := refs[i], want[i]
			refs, want = slices.Delete(refs, i, i+1), slices.Delete(want, i, i+1)
			if op%4 == 2 {
				s.MoveToBack(&l, r)
				refs, want = append(refs, r), append(want, v)
			} else {
				s.Unlink(&l, r)
				s.Free(r)
			}
		}
		if s.Len() != len(want) || int(s.last) != peak {
			return "records were lost or not recycled"
		}
		var got []int
		for r := l.Front; r != 0; r = s.Next(r) {
			got = append(got, *s.At(r))
		}
		return cmp.Diff(want, got, cmpopts.EquateEmpty())
	}, gen.SliceOfN(2000, gen.UInt16())))
}
