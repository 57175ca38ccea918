// Package objstore reads segments from S3-compatible object storage.
//
// A [Store] at "s3://bucket/prefix" serves the id "a/b" from the key
// "prefix/a/b". An id reaches the service byte for byte, or is refused with
// [fs.ErrInvalid]: servers and proxies differ over what "a//b" and "../x" mean,
// so, as in a directory store, an id must have the form of [fs.ValidPath].
//
// A read is one GET, never resumed and never repeated, so an object overwritten
// meanwhile gives its old bytes or its new ones. Retries are left to the
// coordinator, which has a budget for them. Workers do not look again at what
// they have cached: to change a segment, store it under a new id.
package objstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/hashindex/hashindex/internal/field"
)

const (
	maxKeyLength = 1024 // S3's own limit, in bytes
	openTimeout  = 15 * time.Second
)

// A Store is a cluster.Store of the objects under one prefix of one bucket. It
// is safe for concurrent use.
type Store struct {
	client    minio.Core
	transport *http.Transport // nil if it is the caller's
	bucket    string
	prefix    string // empty, or ends with a slash
	maxBytes  int64  // fits an int, with one to spare
}

// Open returns the store at a location of the form "s3://bucket/prefix".
//
// It asks after the bucket once, and fails if the service cannot be reached or
// has no such bucket. A service that is busy, or that does not let these keys
// see the whole bucket, is no reason to fail.
func Open(ctx context.Context, location string, cfg Config) (*Store, error) {
	err := field.Default("objstore: MaxObjectBytes", &cfg.MaxObjectBytes, 4<<30)
	if err != nil {
		return nil, err
	}
	s := &Store{maxBytes: min(cfg.MaxObjectBytes, math.MaxInt-1)}
	if s.bucket, s.prefix, err = parseLocation(location); err != nil {
		return nil, fmt.Errorf("objstore: location %q: %w", location, err)
	}
	if s.client.Client, s.transport, err = cfg.client(); err != nil {
		return nil, fmt.Errorf("objstore: %w", err)
	}
	if err := s.checkBucket(ctx); err != nil {
		return nil, errors.Join(fmt.Errorf("objstore: bucket %q at %s: %w", s.bucket, s.client.EndpointURL(), err), s.Close())
	}
	return s, nil
}

// checkBucket catches a mistyped bucket, in which every id would seem missing.
func (s *Store) checkBucket(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, openTimeout)
	defer cancel()
	found, err := s.client.BucketExists(ctx, s.bucket)
	switch status := minio.ToErrorResponse(err).StatusCode; {
	case status == http.StatusForbidden, status == http.StatusTooManyRequests, status >= 500:
		return nil
	case err == nil && !found:
		return errors.New("there is no such bucket")
	}
	return err
}

// Size returns the length of an object, with one HEAD request.
func (s *Store) Size(ctx context.Context, id string) (int64, error) {
	key, err := s.key(id)
	if err != nil {
		return 0, err
	}
	info, err := s.client.StatObject(ctx, s.bucket, key, minio.StatObjectOptions{})
	if err != nil {
		return 0, classify(err)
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
	// Core's GetObject is one plain request. The Client's is lazy, and resumes.
	body, info, header, err := s.client.GetObject(ctx, s.bucket, key, minio.GetObjectOptions{})
	if err != nil {
		return nil, classify(err)
	}
	defer func() { _ = body.Close() }() // only read
	var data []byte
	switch {
	case header.Get("Content-Range") != "":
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
		return nil, fmt.Errorf("objstore: the object was cut short: %w", cmp.Or(ctx.Err(), err))
	}
	return slices.Clip(data), nil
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

// plainPath reports whether no server would take path for another. Some take a
// backslash for a slash.
func plainPath(path string) bool {
	return path != "." && strings.TrimSpace(path) != "" && fs.ValidPath(path) &&
		!slices.Contains(strings.Split(strings.ReplaceAll(path, `\`, "/"), "/"), "..")
}

func (s *Store) tooLarge() error {
	return fmt.Errorf("objstore: the object is larger than the limit of %d bytes: %w", s.maxBytes, fs.ErrInvalid)
}

// classify marks the failures that a retry would not mend.
func classify(err error) error {
	response := minio.ToErrorResponse(err)
	switch {
	case response.Code == minio.NoSuchKey:
		return fmt.Errorf("objstore: no such object: %w", fs.ErrNotExist)
	case response.Code == "KeyTooLongError", response.Code == minio.XMinioInvalidObjectName:
		return fmt.Errorf("objstore: %w: %w", err, fs.ErrInvalid)
	case response.StatusCode == http.StatusForbidden, response.StatusCode == http.StatusUnauthorized:
		return fmt.Errorf("objstore: %w: %w", err, fs.ErrPermission)
	case response.StatusCode != 0:
		return fmt.Errorf("objstore: status %d: %w", response.StatusCode, err)
	}
	return fmt.Errorf("objstore: %w", err)
}
