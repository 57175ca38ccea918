package object

import (
	"bytes"
	"context"
	"io"
)

// ReaderAt returns the version that a key has now, for any number of concurrent
// calls to ReadAt. They fail once ctx ends, and with [ErrChanged] if they need a
// page of a version that has gone.
func (c *Cache) ReaderAt(ctx context.Context, key string) (*io.SectionReader, error) {
	info, err := c.Stat(ctx, key)
	if err != nil {
		return nil, err
	}
	return io.NewSectionReader(&readerAt{c, ctx, info}, 0, info.Size), nil
}

// A readerAt leaves it to an io.SectionReader to keep reads within the object.
type readerAt struct {
	cache *Cache
	ctx   context.Context
	info  Info
}

func (r *readerAt) ReadAt(p []byte, offset int64) (int, error) {
	s, err := r.cache.Open(r.ctx, r.info, offset, int64(len(p)), nil)
	if err != nil {
		return 0, err
	}
	defer func() { _ = s.Close() }() // always nil
	n, err := s.WriteTo(bytes.NewBuffer(p[:0]))
	return int(n), err
}
