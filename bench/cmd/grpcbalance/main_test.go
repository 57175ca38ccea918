package main

import (
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/hashindex/hashindex/testkit/nettest"
)

func TestOnlyHashingFitsTheKeysInTheCaches(t *testing.T) {
	file := filepath.Join(t.TempDir(), "results.json")
	args := "-impl ring_hash,round_robin,consistent -workloads even -loads 0.5 -servers 4 -keys 40 -cache 20 -warm-up 400 -hit 1ms -miss 1ms -time 50ms -json "
	nettest.Must(t, run(t.Context(), strings.Fields(args+file), io.Discard))
	text, err := os.ReadFile(file)
	nettest.Must(t, err)
	var got struct{ Results []result }
	nettest.Must(t, json.Unmarshal(text, &got))
	if r := got.Results; len(r) != 3 || r[0].Calls != 200 || r[0].Misses > 5 || r[1].Misses < 25 || r[2].Misses > 5 || r[2].P50 < 1 {
		t.Errorf("%s", text)
	}
}

func TestAServerQueuesAndThenRefuses(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := server{cache: newCache(settings{Hit: 100 * time.Millisecond, Miss: time.Second}, 1), freeAt: make([]time.Time, 2)}
		var got [][2]int64
		for _, key := range "aabab" {
			result, when := s.book(string(key), true)
			got = append(got, [2]int64{int64(result), time.Until(when).Milliseconds()})
		}
		want := [][2]int64{{int64(miss), 1000}, {int64(hit), 100}, {int64(miss), 1100}, {int64(miss), 2000}, {int64(refused), 0}}
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
	})
}

func TestBadFlags(t *testing.T) {
	for _, args := range []string{"-servers 0", "-loads x", "-impl maglev", "-workloads zipf:x", "-workloads nowhere", "-hit 0"} {
		if run(t.Context(), strings.Fields(args), io.Discard) == nil {
			t.Errorf("%s is accepted", args)
		}
	}
}
