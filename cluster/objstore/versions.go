package objstore

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"strings"

	"github.com/minio/minio-go/v7"
	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/cluster/object"
)

// madeUp begins an ETag that the service did not give.
const madeUp = `"made-`

// etagOf returns the service's ETag if it is a strong one. Otherwise it makes one
// of what else is known, in a form that no client takes for an MD5.
func etagOf(info minio.ObjectInfo) string {
	tag := strings.Trim(info.ETag, `"`)
	if tag != "" && len(tag) <= 256 && !strings.ContainsFunc(tag, func(r rune) bool { return r <= ' ' || r == '"' || r > '~' }) {
		return `"` + tag + `"`
	}
	return fmt.Sprintf(`%s%016x-1"`, madeUp, xxh3.Hash(fmt.Append(nil, tag, " ", info.Size, max(info.LastModified.Unix(), 0))))
}

func infoOf(key string, info minio.ObjectInfo) object.Info {
	return object.Info{Key: key, Size: info.Size, ETag: etagOf(info), Modified: info.LastModified, ContentType: info.ContentType, ContentEncoding: info.ContentEncoding}
}

// objectKey is key, but lets through the marker of a folder, which ends with a slash.
func (s *Store) objectKey(id string) (string, error) {
	_, err := s.key(strings.TrimSuffix(id, "/"))
	return s.prefix + id, err
}

// Stat returns an object's version, with one HEAD request. If the service gives no
// strong ETag, a version is known only by its size and its date, to the second.
func (s *Store) Stat(ctx context.Context, id string) (object.Info, error) {
	key, err := s.objectKey(id)
	if err != nil {
		return object.Info{}, err
	}
	info, err := s.head(ctx, key)
	if err == nil && info.Size < 0 { // a proxy has dropped the length
		info.Size, err = s.measure(ctx, key)
	}
	if err != nil {
		return object.Info{}, err
	}
	return infoOf(id, info), nil
}

// measure learns an object's size from a GET of its first byte.
func (s *Store) measure(ctx context.Context, key string) (int64, error) {
	body, info, err := s.get(ctx, key, byteRange(0, 1))
	if minio.ToErrorResponse(err).StatusCode == http.StatusRequestedRangeNotSatisfiable {
		return 0, nil
	} else if err != nil {
		return 0, s.failure(ctx, err)
	}
	defer func() { _ = body.Close() }() // only read
	_, size, err := placeOf(info)
	if err == nil && size < 0 {
		if size, err = io.Copy(io.Discard, body); err != nil {
			err = cutShort(ctx, err)
		}
	}
	return size, err
}

// placeOf returns where a response's body begins in the object, and the object's
// size or -1. A service may ignore a Range, and send everything.
func placeOf(info minio.ObjectInfo) (start, size int64, err error) {
	text := info.Headers.Get("Content-Range")
	if text == "" {
		return 0, info.Size, nil
	}
	var last int64
	if _, err := fmt.Sscanf(text, "bytes %d-%d/%d", &start, &last, &size); err != nil || start < 0 || size <= last {
		return 0, 0, fmt.Errorf("objstore: the service sent the Content-Range %.64q", text)
	}
	return start, size, nil
}

var errGone = fmt.Errorf("objstore: the service does not have that version: %w", fs.ErrNotExist)

// ReadRange returns a part of one version, with one GET request. It sends If-Match,
// and checks the answer's ETag as well, since some services ignore that.
func (s *Store) ReadRange(ctx context.Context, id, etag string, offset, length int64) ([]byte, error) {
	key, err := s.objectKey(id)
	switch {
	case err != nil:
		return nil, err
	case offset < 0 || length < 0 || offset+length < 0:
		return nil, fmt.Errorf("objstore: %d bytes from %d on are no range: %w", length, offset, fs.ErrInvalid)
	case length > s.maxBytes:
		return nil, s.tooLarge()
	case length == 0:
		return nil, nil
	}
	options := byteRange(offset, length)
	if !strings.HasPrefix(etag, madeUp) {
		options.Set("If-Match", etag)
	}
	body, info, err := s.get(ctx, key, options)
	if status := minio.ToErrorResponse(err).StatusCode; status == http.StatusPreconditionFailed || status == http.StatusRequestedRangeNotSatisfiable {
		return nil, errGone
	} else if err != nil {
		return nil, s.failure(ctx, err)
	}
	defer func() { _ = body.Close() }() // only read
	var start int64
	switch start, info.Size, err = placeOf(info); {
	case err != nil:
		return nil, err
	case etagOf(info) != etag, 0 <= info.Size && info.Size < offset+length:
		return nil, errGone
	case start > offset:
		return nil, errors.New("objstore: the service sent another part of the object")
	}
	data := make([]byte, length)
	if _, err = io.CopyN(io.Discard, body, offset-start); err == nil {
		_, err = io.ReadFull(body, data)
	}
	if err != nil {
		return nil, cutShort(ctx, err)
	}
	return data, nil
}
