// Package objstore reads segments and objects from S3-compatible object storage.
//
// A [Store] at "s3://bucket/prefix" serves the id "a/b" from the key
// "prefix/a/b". An id reaches the service byte for byte, or is refused with
// [fs.ErrInvalid]: servers and proxies differ over what "a//b" and "../x" mean,
// so, as in a directory store, an id must have the form of [fs.ValidPath].
//
// A read is one GET, never resumed and never repeated, so an object overwritten
// meanwhile gives its old bytes or its new ones. Retries are left to the
// coordinator, which has a budget for them. A request that the service throttles
// fails only after a random wait, which grows while the throttling lasts.
//
// Workers do not look again at what they have cached. To change a segment, store
// it under a new id, or read it through package cluster/object.
package objstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"
)

const maxKeyLength = 1024 // S3's own limit, in bytes

// A Store is a cluster.Store and an object.Store of the objects under one prefix
// of one bucket. It is safe for concurrent use.
type Store struct {
	client    minio.Core
	host      string
	options   minio.Options   // of client
	transport *http.Transport // nil if it is the caller's
	bucket    string
	prefix    string // empty, or ends with a slash
	maxBytes  int64  // fits an int, with one to spare

	throttled atomic.Pointer[time.Time] // since when; nil after a success
}

// Size returns the length of an object, with one HEAD request.
func (s *Store) Size(ctx context.Context, id string) (int64, error) {
	key, err := s.key(id)
	if err != nil {
		return 0, err
	}
	info, err := s.head(ctx, key)
	if err != nil {
		return 0, err
	}
	if info.Size > s.maxBytes {
		return 0, s.tooLarge()
	}
	return info.Size, nil // -1, if the service does not say, is cluster.SizeUnknown
}

// Read returns an object, with one GET request, in a slice of exactly its size.
func (s *Store) Read(ctx context.Context, id string) ([]byte, error) {
	key, err := s.key(id)
	if err != nil {
		return nil, err
	}
	body, info, err := s.get(ctx, key, minio.GetObjectOptions{})
	if err != nil {
		return nil, s.failure(ctx, err)
	}
	defer func() { _ = body.Close() }() // only read
	var data []byte
	switch {
	case info.Headers.Get("Content-Range") != "":
		return nil, errors.New("objstore: the service sent only a part of the object")
	case info.Size > s.maxBytes:
		return nil, s.tooLarge()
	case info.Size >= 0:
		data = make([]byte, info.Size)
		_, err = io.ReadFull(body, data)
	default: // a proxy has dropped the length
		data, err = io.ReadAll(io.LimitReader(body, s.maxBytes+1))
		if int64(len(data)) > s.maxBytes {
			return nil, s.tooLarge()
		}
	}
	if err != nil {
		return nil, cutShort(ctx, err)
	}
	return slices.Clip(data), nil
}

func cutShort(ctx context.Context, err error) error {
	return fmt.Errorf("objstore: the object was cut short: %w", cmp.Or(ctx.Err(), err))
}

// get sends one GET. Its error is the library's.
func (s *Store) get(ctx context.Context, key string, options minio.GetObjectOptions) (io.ReadCloser, minio.ObjectInfo, error) {
	// Core's GetObject is one plain request. The Client's is lazy, and resumes.
	body, info, _, err := s.client.GetObject(ctx, s.bucket, key, options)
	if err == nil {
		s.throttled.Store(nil)
	}
	return body, info, err
}

func byteRange(offset, length int64) (options minio.GetObjectOptions) {
	options.Set("Range", fmt.Sprintf("bytes=%d-%d", offset, offset+length-1))
	return options
}

// head sends one HEAD. A refusal's name is in the body that a HEAD lacks, so a GET
// is sent to learn it. Not so for throttling, which that would only feed.
func (s *Store) head(ctx context.Context, key string) (minio.ObjectInfo, error) {
	info, err := s.client.StatObject(ctx, s.bucket, key, minio.StatObjectOptions{})
	if err == nil {
		s.throttled.Store(nil)
		return info, nil
	}
	if minio.ToErrorResponse(err).Code == codeWithheld {
		body, _, named := s.get(ctx, key, byteRange(0, 1))
		if named == nil {
			_ = body.Close() // the refusal has passed, and a retry will work
		} else if minio.ToErrorResponse(named).StatusCode == minio.ToErrorResponse(err).StatusCode {
			err = named
		}
	}
	return info, s.failure(ctx, err)
}

// Close ends the store's idle connections. It always returns nil.
func (s *Store) Close() error {
	if s.transport != nil {
		s.transport.CloseIdleConnections()
	}
	return nil
}

func (s *Store) key(id string) (string, error) {
	key := s.prefix + id
	if len(key) > maxKeyLength {
		return "", fmt.Errorf("objstore: the key has %d bytes, and the limit is %d: %w", len(key), maxKeyLength, fs.ErrInvalid)
	}
	if !plainPath(id) {
		return "", fmt.Errorf("objstore: not a plain path below the store's prefix: %w", fs.ErrInvalid)
	}
	return key, nil
}

// plainPath reports whether no server would take path for another.
func plainPath(path string) bool {
	return path != "." && strings.TrimSpace(path) != "" && fs.ValidPath(path) && !climbs(path)
}

// climbs reports whether a part of path is "..". Some servers take a backslash for a slash.
func climbs(path string) bool {
	return slices.Contains(strings.Split(strings.ReplaceAll(path, `\`, "/"), "/"), "..")
}

func (s *Store) tooLarge() error {
	return fmt.Errorf("objstore: the object is larger than the limit of %d bytes: %w", s.maxBytes, fs.ErrInvalid)
}
