package object

import (
	"context"
	"fmt"
	"io/fs"
	"math"
	"net/url"
	"strconv"
	"strings"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/internal/derived"
)

// A page is a run of one version's bytes. A whole version is one too, so an object
// no larger than a page is cached once, for reads and for queries.
type page struct {
	key, etag      string
	offset, length int64
}

// id returns "//key@etag:offset+length". The ETag is unquoted and escaped, so the
// last "@" ends the key.
func (p page) id() string {
	b := append(make([]byte, 0, 256), derived.Prefix...)
	b = append(append(b, p.key...), '@')
	b = append(append(b, url.QueryEscape(p.etag[1:len(p.etag)-1])...), ':')
	b = append(strconv.AppendInt(b, p.offset, 10), '+')
	return string(strconv.AppendInt(b, p.length, 10))
}

// parsePage is the inverse of id, and accepts no other spelling.
func parsePage(id string) (page, error) {
	rest := strings.TrimPrefix(id, derived.Prefix)
	at := strings.LastIndexByte(rest, '@')
	escaped, place, _ := strings.Cut(rest[at+1:], ":")
	offset, length, _ := strings.Cut(place, "+")
	// Whatever fails to parse is spelt otherwise by p.id.
	etag, _ := url.QueryUnescape(escaped)
	p := page{key: rest[:max(at, 0)], etag: `"` + etag + `"`}
	p.offset, _ = strconv.ParseInt(offset, 10, 64)
	p.length, _ = strconv.ParseInt(length, 10, 64)
	if p.id() != id || etag == "" || checkKey(p.key) != nil || p.offset < 0 || p.length < 0 || p.length > math.MaxInt64-p.offset {
		return page{}, fmt.Errorf("object: neither a key nor a page's id: %w", fs.ErrInvalid)
	}
	return p, nil
}

// KeyOf returns the key in the id of a page, or of a whole version from [Cache.Pin].
// Any other id is returned as it is.
func KeyOf(id string) string {
	if p, err := parsePage(id); err == nil {
		return p.key
	}
	return id
}

// Pages returns the store of a worker that runs [Handler]: the pages of store's
// objects, and whole objects under their plain keys.
func Pages(store Store) cluster.Store {
	if store == nil {
		return nil // which cluster.NewWorker refuses
	}
	return pages{store}
}

type pages struct{ store Store }

var errGone = fmt.Errorf("object: the store does not have that version: %w", fs.ErrNotExist)

func (s pages) Size(ctx context.Context, id string) (int64, error) {
	if !strings.HasPrefix(id, derived.Prefix) {
		return s.store.Size(ctx, id)
	}
	p, err := parsePage(id)
	if err != nil || p.length <= maxPageBytes {
		return p.length, err
	}
	// A worker makes room for this much, so the id's word is not enough.
	size, err := s.store.Size(ctx, p.key)
	if err == nil && size != cluster.SizeUnknown && size != p.length {
		err = errGone
	}
	return size, err
}

func (s pages) Read(ctx context.Context, id string) ([]byte, error) {
	if !strings.HasPrefix(id, derived.Prefix) {
		return s.store.Read(ctx, id)
	}
	p, err := parsePage(id)
	if err != nil || p.length == 0 {
		return nil, err
	}
	data, err := s.store.ReadRange(ctx, p.key, p.etag, p.offset, p.length)
	if err == nil && int64(len(data)) != p.length {
		return nil, fmt.Errorf("object: the store gave %d bytes for %d", len(data), p.length)
	}
	return data, err
}
