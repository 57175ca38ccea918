package fuzz

import (
	"testing"

	"github.com/hashindex/hashindex/cuckoo"
	"github.com/hashindex/hashindex/testkit/looptest"
)

// FuzzTable compares a Table with a Go map and a bipartite matching, while an
// iteration is under way. Four bytes give the shape, and each two after them an
// operation and a key. A key's digits, in base Buckets, are its buckets, so the
// fuzzer chooses the graph.
func FuzzTable(f *testing.F) {
	const put, del, fits, next, wipe = 0, 3, 5, 6, 7
	f.Add([]byte{0, 0, 0, 0, put, 0, put, 1, put, 2, del, 0, put, 2})
	f.Add([]byte{1, 0, 0, 1, put, 0, put, 1, put, 2, put, 3, put, 4, next, 0, put, 8, del, 1, next, 0, fits, 8})
	f.Add([]byte{1, 1, 0, 0, put, 0, put, 8, put, 16, put, 24, del, 8, put, 24, next, 0, wipe, 255, put, 1})
	f.Add([]byte{1, 0, 1, 2, put, 0, put, 4, put, 1, put, 5, next, 0, put, 8, put, 12, put, 16, put, 20, del, 1, del, 0})
	f.Fuzz(func(t *testing.T, data []byte) {
		s := script(data[:min(len(data), 300)])
		cfg := cuckoo.TableConfig[int]{Buckets: 1 + s.intn(6), Hashes: 2 + s.intn(3), Slots: 1 + s.intn(8), Stash: s.intn(4)}
		cfg.Hash = func(key, table int) uint64 {
			for range table {
				key /= cfg.Buckets
			}
			return uint64(key)
		}
		table, err := looptest.NewTable(cfg)
		if err != nil {
			t.Fatal(err)
		}
		defer table.Close()
		for s.more() && err == nil {
			switch op, key := s.intn(8), s.intn(256); {
			case op < del:
				err = table.Put(key)
			case op < fits:
				err = table.Delete(key)
			case op == fits:
				err = table.Fits(key)
			case op == wipe && key == 255:
				err = table.Clear()
			default:
				err = table.Next()
			}
		}
		if err == nil {
			err = table.Finish()
		}
		if err != nil {
			t.Fatal(err)
		}
	})
}
