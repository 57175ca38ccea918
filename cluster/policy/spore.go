package policy

import (
	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/cuckoo"
	"github.com/hashindex/hashindex/ring"
)

const (
	sporeThreshold = 2000    // requests before a key gets its replica
	sporeKeys      = 1 << 20 // counted at once
)

// spore is consistent hashing in which a hot key takes turns between its node
// and the next.
type spore struct {
	plain
	requests cuckoo.Map[uint64, uint64] // by the key's hash
}

func newSpore(name named, cfg Config) (Policy, error) {
	r, err := ring.New[int](ring.Config{Seed: cfg.Seed})
	return &spore{plain: plain{named: name, placement: r}}, err
}

func (s *spore) Pick(q Query) (Ticket, bool) {
	if len(q.Avoid) == 0 {
		if n := s.count(xxh3.HashString(q.Key)); n > sporeThreshold && n%2 == 1 {
			if pair := s.first(q.Key, 2); len(pair) == 2 {
				return Ticket{Worker: pair[1].Value}, true
			}
		}
	}
	return s.plain.Pick(q)
}

// count records a request, and returns how many the key has had. When too many
// keys are counted, the colder half is forgotten.
func (s *spore) count(key uint64) uint64 {
	if s.requests.Len() >= sporeKeys {
		for floor := uint64(1); s.requests.Len() > sporeKeys/2; floor *= 2 {
			s.requests.DeleteFunc(func(_, n uint64) bool { return n <= floor })
		}
	}
	n, _ := s.requests.Get(key)
	s.requests.Put(key, n+1)
	return n + 1
}
