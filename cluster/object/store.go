package object

import (
	"context"
	"fmt"
	"io/fs"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/internal/derived"
)

// Info describes one version of an object.
type Info struct {
	Key      string
	Size     int64
	ETag     string    // names the version: a strong HTTP entity tag, with its quotes
	Modified time.Time // from a Cache, never zero

	// These are "" if the store has none, and in listings.
	ContentType     string `json:",omitempty"`
	ContentEncoding string `json:",omitempty"`
}

// A ListQuery asks for a part of the keys, in byte order.
type ListQuery struct {
	Prefix string // only keys that begin with it

	// Delimiter, if not "", groups the keys that have it after Prefix. Each group
	// is one entry: the keys' beginning, up to and including the first Delimiter.
	Delimiter string

	After string // only entries that are greater
	Limit int    // the most entries; 0, or more than 1000, means 1000
}

const maxListing = 1000

// A Listing is the answer to a [ListQuery].
type Listing struct {
	Objects  []Info
	Prefixes []string // the groups
	Next     string   // the After that gives the next entries; "" if there are none
}

// A Store holds objects that may change. Its methods are called concurrently, and
// fail as those of a [cluster.Store] do. [Dir] is one, and so is objstore.Store.
type Store interface {
	// Size and Read serve coordinators that know nothing of objects, with a key as the id.
	cluster.Store

	// Stat returns the version that a key has now.
	Stat(ctx context.Context, key string) (Info, error)

	// ReadRange returns exactly length bytes of the version with that ETag. If the
	// store does not have that version, the error is [fs.ErrNotExist].
	ReadRange(ctx context.Context, key, etag string, offset, length int64) ([]byte, error)

	// List gives each object the ETag that Stat would.
	List(ctx context.Context, query ListQuery) (Listing, error)
}

// Limits that keep a page's id within [cluster.MaxIDLength].
const (
	maxKeyLength  = 4096
	maxETagLength = 1024
)

// checkKey refuses what no store could hold. Each store refuses more.
func checkKey(key string) error {
	switch {
	case len(key) > maxKeyLength:
		return fmt.Errorf("object: key %.32q... has %d bytes, and the limit is %d: %w", key, len(key), maxKeyLength, fs.ErrInvalid)
	case key == "" || strings.HasPrefix(key, derived.Prefix) || !utf8.ValidString(key):
		return fmt.Errorf("object: key %q must be UTF-8, not be empty, and not begin with %q: %w", key, derived.Prefix, fs.ErrInvalid)
	}
	return nil
}

func (info *Info) check() error {
	if tag := info.ETag; len(tag) < 3 || len(tag) > maxETagLength || tag[0] != '"' || tag[len(tag)-1] != '"' || info.Size < 0 {
		return fmt.Errorf("object: key %q has the ETag %.64q and the size %d, which are no version: %w", info.Key, tag, info.Size, fs.ErrInvalid)
	}
	return nil
}

// resolve checks q, and fills in its default.
func (q *ListQuery) resolve() error {
	for _, text := range []string{q.Prefix, q.Delimiter, q.After} {
		if len(text) > maxKeyLength || !utf8.ValidString(text) {
			return fmt.Errorf("object: a listing's Prefix, Delimiter and After must be UTF-8 of at most %d bytes: %w", maxKeyLength, fs.ErrInvalid)
		}
	}
	if q.Limit < 0 {
		return fmt.Errorf("object: a listing's Limit is %d, and must not be negative: %w", q.Limit, fs.ErrInvalid)
	}
	if q.Limit == 0 || q.Limit > maxListing {
		q.Limit = maxListing
	}
	return nil
}
