package cuckoobase

import "testing"

// A baseline that gave up early, or lost entries unreported, would flatter the
// table that it is compared with.
func TestBaselinesFillAndAccountForEveryKey(t *testing.T) {
	const slots = 1 << 13
	for name, tc := range map[string]struct {
		table interface {
			Get(uint64) (uint64, bool)
			Put(key, value uint64) bool
		}
		threshold float64
	}{
		"stash":      {NewStash(slots, 1), 0.5},
		"bucketized": {NewBucketized(slots, 1), 0.95},
	} {
		t.Run(name, func(t *testing.T) {
			const offered = slots * 5 / 4
			held := 0
			for key := range uint64(offered) {
				if _, early := tc.table.Get(key); early {
					t.Fatalf("key %d is present before its Put", key)
				}
				if tc.table.Put(key, 0) {
					held++
				} else if float64(held) < tc.threshold*slots {
					t.Fatalf("failed with %d of %d slots full", held, slots)
				}
			}
			found := 0
			for key := range uint64(offered) {
				if _, ok := tc.table.Get(key); ok {
					found++
					stored := tc.table.Put(key, key+1)
					if value, _ := tc.table.Get(key); !stored || value != key+1 {
						t.Fatalf("key %d has %d after an update", key, value)
					}
				}
			}
			if found != held || held < slots*89/100 {
				t.Errorf("%d puts succeeded and %d keys are present, in %d slots", held, found, slots)
			}
		})
	}
}
