package live

import (
	"context"
	"encoding/binary"
	"fmt"
	"io/fs"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/cluster/workload"
)

// MaxSegmentSize is the largest segment that a Store generates.
const MaxSegmentSize = 1<<31 - 1

// A Store generates the segments of a workload. A segment's bytes follow from
// its id and its size, so the Store holds only a digest of each.
type Store struct {
	sizes   map[string]int64
	digests []uint64 // by Segment.Index
}

// NewStore returns the store of the segments, having generated each of them once.
func NewStore(ctx context.Context, segments []workload.Segment) (*Store, error) {
	s := &Store{sizes: make(map[string]int64, len(segments)), digests: make([]uint64, len(segments))}
	var buf []byte
	for _, seg := range segments {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if seg.Size > MaxSegmentSize {
			return nil, fmt.Errorf("live: segment %q has %d bytes, and the limit is %d", seg.ID, seg.Size, MaxSegmentSize)
		}
		if int(seg.Size) > len(buf) {
			buf = make([]byte, seg.Size)
		}
		s.sizes[seg.ID], s.digests[seg.Index] = seg.Size, xxh3.Hash(fill(buf[:seg.Size], seg.ID))
	}
	return s, nil
}

// Size returns a segment's size.
func (s *Store) Size(_ context.Context, id string) (int64, error) {
	size, ok := s.sizes[id]
	if !ok {
		return 0, fs.ErrNotExist
	}
	return size, nil
}

// Read generates a segment.
func (s *Store) Read(ctx context.Context, id string) ([]byte, error) {
	size, err := s.Size(ctx, id)
	if err != nil {
		return nil, err
	}
	return fill(make([]byte, size), id), nil
}

// fill writes a sequence of words that starts from the hash of id.
func fill(data []byte, id string) []byte {
	word := xxh3.HashString(id)
	step := word | 1
	rest := data
	for ; len(rest) >= 8; rest = rest[8:] {
		binary.LittleEndian.PutUint64(rest, word)
		word += step
	}
	for i := range rest {
		rest[i] = byte(word >> (8 * i))
	}
	return data
}

// fold adds one segment's digest to an answer, which starts as the query's own
// number. So another query's answer, or the right bytes in the wrong order, is wrong.
func fold(answer, digest uint64) uint64 { return (answer ^ digest) * 0x9e3779b97f4a7c15 }

// expect returns the right answer to a query.
func (s *Store) expect(number uint64, segments []workload.Segment) uint64 {
	for _, seg := range segments {
		number = fold(number, s.digests[seg.Index])
	}
	return number
}
