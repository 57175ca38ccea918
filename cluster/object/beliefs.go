package object

import "time"

// A belief is what one check found.
type belief struct {
	info    Info          // with no ETag if the key is absent
	number  uint64        // of the check
	began   time.Duration // when the check did; the store was asked no earlier
	doubted bool          // something has contradicted it since
}

func (b *belief) exists() bool { return b != nil && b.info.ETag != "" }

func (b *belief) bytes() int {
	const overhead = 224 // the struct, and its share of a map
	return overhead + len(b.info.Key) + len(b.info.ETag) + len(b.info.ContentType) + len(b.info.ContentEncoding)
}

// The sizes of a Cache's table of beliefs, and of a worker's.
const (
	cacheBeliefBytes  = 32 << 20
	workerBeliefBytes = 8 << 20
)

// beliefs is a table of bounded size. When the recent generation is full it becomes
// the older one, so a belief is forgotten once a whole generation has passed without
// its use.
type beliefs struct {
	limit         int // on the bytes of both generations
	recent, older map[string]*belief
	bytes         int // of recent
}

func (t *beliefs) get(key string) *belief {
	b := t.recent[key]
	if b == nil {
		if b = t.older[key]; b != nil {
			t.put(b)
		}
	}
	return b
}

func (t *beliefs) put(b *belief) {
	t.forget(b.info.Key)
	if t.recent == nil || t.bytes+b.bytes() > t.limit/2 {
		t.recent, t.older, t.bytes = map[string]*belief{}, t.recent, 0
	}
	t.recent[b.info.Key] = b
	t.bytes += b.bytes()
}

func (t *beliefs) forget(key string) {
	if b := t.recent[key]; b != nil {
		t.bytes -= b.bytes()
	}
	delete(t.recent, key)
	delete(t.older, key)
}
