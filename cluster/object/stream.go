package object

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/internal/derived"
	"github.com/hashindex/hashindex/cluster/raw"
	"github.com/hashindex/hashindex/cluster/rpc"
)

// A Budget bounds the memory of reads. A read calls it only from the goroutine
// that calls the read's own methods, and no method may wait.
type Budget interface {
	// Reserve takes what a read cannot do without: at most one page, once. Its
	// error is returned by [Cache.Open].
	Reserve(bytes int64) error

	// Spare takes what a read can do without, if plenty is left. Refusing early
	// keeps clients that have paused from starving the others.
	Spare(bytes int64) bool

	// Release gives back what was taken.
	Release(bytes int64)
}

type unlimited struct{}

func (unlimited) Reserve(int64) error { return nil }
func (unlimited) Spare(int64) bool    { return true }
func (unlimited) Release(int64)       {}

// A Stream is a read of one range of one version. It is not safe for concurrent use.
type Stream struct {
	Worker string // the name of the one that served the first page
	Hit    bool   // it had that page in its cache

	cache  *Cache
	ctx    context.Context
	cancel context.CancelFunc // nil for a read of one page
	info   Info
	budget Budget
	held   int64 // of budget: for piece, and a page for each of ahead

	piece     piece    // in hand, and not yet written
	ahead     []*fetch // the pages after it, in order
	next, end int64    // what is not yet asked for
	err       error    // that ended it
}

// A piece is the part of one page that lies in a stream's range.
type piece struct {
	data   []byte
	buffer *[]byte // that data points into, from Cache.buffers; or nil
}

// A fetch is the read of a piece before it is needed.
type fetch struct {
	start, end int64
	done       chan struct{} // closed once piece or err is set
	piece      piece
	err        error
}

// Open begins to read length bytes of a version from offset on, and returns once
// it has the first page. Close the stream. A nil budget has no limit.
//
// A read within one page starts no goroutine, and copies nothing from a worker
// in this process.
func (c *Cache) Open(ctx context.Context, info Info, offset, length int64, budget Budget) (*Stream, error) {
	if err := cmp.Or(checkKey(info.Key), info.check()); err != nil {
		return nil, err
	}
	if offset < 0 || length < 0 || length > info.Size-offset {
		return nil, fmt.Errorf("object: %d bytes from %d on are not within the %d of key %q: %w", length, offset, info.Size, info.Key, fs.ErrInvalid)
	}
	if budget == nil {
		budget = unlimited{}
	}
	s := &Stream{Hit: true, cache: c, ctx: ctx, info: info, budget: budget, next: offset, end: offset + length}
	if length == 0 {
		return s, nil
	}
	start, end := s.advance()
	need := c.cfg.PageBytes
	if end == s.end && !c.pooled(length) {
		need = length
	}
	if err := budget.Reserve(need); err != nil {
		return nil, err
	}
	s.held = need
	if end < s.end {
		s.ctx, s.cancel = context.WithCancel(ctx)
		s.readAhead()
	}
	result, err := s.read(start, end, &s.piece)
	if err != nil {
		_ = s.Close() // always nil
		return nil, err
	}
	s.Worker, s.Hit = result.Worker, result.Hit
	// A part of a page in this process keeps all of it in memory, even once evicted.
	if rest := result.Value.Size - need; rest > 0 && !s.spare(rest) {
		s.piece.data = slices.Clone(s.piece.data)
	}
	return s, nil
}

func (s *Stream) spare(bytes int64) bool {
	ok := s.budget.Spare(bytes)
	if ok {
		s.held += bytes
	}
	return ok
}

// advance returns the part of the next page that is to be read.
func (s *Stream) advance() (start, end int64) {
	start, size := s.next, s.cache.cfg.PageBytes
	s.next += min(size-start%size, s.end-start)
	return start, s.next
}

// readAhead begins as many fetches as it may.
func (s *Stream) readAhead() {
	for s.next < s.end && len(s.ahead) < s.cache.cfg.ReadAhead && s.spare(s.cache.cfg.PageBytes) {
		f := &fetch{done: make(chan struct{})}
		f.start, f.end = s.advance()
		s.ahead = append(s.ahead, f)
		go func() {
			defer close(f.done)
			_, f.err = s.read(f.start, f.end, &f.piece)
		}()
	}
}

// WriteTo writes the rest of the range, a page at a time. w must not change or keep
// what it is given. If the version leaves the store, the error is [ErrChanged].
func (s *Stream) WriteTo(w io.Writer) (written int64, err error) {
	for s.err == nil && len(s.piece.data) > 0 {
		n, err := w.Write(s.piece.data)
		if written += int64(n); err == nil && n < len(s.piece.data) {
			err = io.ErrShortWrite
		}
		s.cache.drop(&s.piece)
		if s.err = err; err == nil {
			s.err = s.nextPiece()
		}
	}
	return written, s.err
}

// nextPiece leaves s.piece empty at the end of the range.
func (s *Stream) nextPiece() (err error) {
	if len(s.ahead) == 0 {
		if start, end := s.advance(); start < end {
			s.readAhead()
			_, err = s.read(start, end, &s.piece)
		}
		return err
	}
	f := s.ahead[0]
	s.ahead = slices.Delete(s.ahead, 0, 1)
	s.held -= s.cache.cfg.PageBytes // f takes the place of the page just written
	s.budget.Release(s.cache.cfg.PageBytes)
	s.readAhead()
	select {
	case <-f.done:
		if f.err != nil { // perhaps long ago, while the client paused
			_, f.err = s.read(f.start, f.end, &f.piece)
		}
	default:
		<-f.done
	}
	s.piece = f.piece
	return f.err
}

// Close ends the read, and gives back its budget. It may be repeated, and always returns nil.
func (s *Stream) Close() error {
	if s.cancel != nil {
		s.cancel()
	}
	s.cache.drop(&s.piece)
	for _, f := range s.ahead {
		<-f.done
		s.cache.drop(&f.piece)
	}
	if s.held > 0 {
		s.budget.Release(s.held)
	}
	s.ahead, s.held, s.err = nil, 0, fs.ErrClosed
	return nil
}

// read fetches a piece. It may run on any goroutine.
func (s *Stream) read(start, end int64, into *piece) (cluster.Result[raw.Excerpt], error) {
	c := s.cache
	ctx, cancel := context.WithTimeout(s.ctx, c.cfg.Timeout)
	defer cancel()
	if c.pooled(end - start) {
		into.buffer = c.buffer()
		ctx = rpc.WithBuffer(ctx, *into.buffer)
	}
	result, err := c.readPage(ctx, &s.info, start, end)
	// An encoded result begins with a tag, so a buffer that begins with none is unused.
	if err != nil || into.buffer != nil && (*into.buffer)[0] == 0 {
		c.drop(into)
	}
	if err == nil {
		into.data = result.Value.Parts[0]
	}
	return result, err
}

// pooled reports whether a piece is worth a buffer of a whole page, which spares
// making one for what comes from another process.
func (c *Cache) pooled(length int64) bool { return length >= c.cfg.PageBytes/4 }

func (c *Cache) buffer() *[]byte {
	buffer, ok := c.buffers.Get().(*[]byte)
	if !ok {
		const header = 64 // of an encoded result
		buffer = new(make([]byte, header+c.cfg.PageBytes))
	}
	(*buffer)[0] = 0
	return buffer
}

func (c *Cache) drop(p *piece) {
	if p.buffer != nil {
		c.buffers.Put(p.buffer)
	}
	*p = piece{}
}

// readPage returns a range of a version that lies within one page.
func (c *Cache) readPage(ctx context.Context, info *Info, start, end int64) (cluster.Result[raw.Excerpt], error) {
	p := page{key: info.Key, etag: info.ETag, offset: start - start%c.cfg.PageBytes}
	p.length = min(c.cfg.PageBytes, info.Size-p.offset)
	id, part := p.id(), raw.Range{Offset: start - p.offset, Length: end - start}
	result, err := c.runner.Read(derived.With(ctx, c.mark()), id, part)
	if errors.Is(err, fs.ErrNotExist) {
		// Either the version has gone, or that worker's store differs from the others'.
		if now, checkErr := c.lookUp(ctx, p.key, current); checkErr == nil && now.ETag == p.etag {
			result, err = c.runner.Read(derived.With(ctx, derived.Sought), id, part)
		}
	}
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, errors.ErrUnsupported):
		c.doubt(p.key, p.etag)
		err = fmt.Errorf("%w: key %q", ErrChanged, p.key)
	case err == nil && result.Value.Size != p.length:
		err = fmt.Errorf("object: worker %q has %d bytes for page %q", result.Worker, result.Value.Size, id)
	}
	return result, err
}
