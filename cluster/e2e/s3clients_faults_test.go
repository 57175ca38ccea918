package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/aws/aws-sdk-go-v2/feature/s3/manager"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"golang.org/x/sync/errgroup"

	"github.com/hashindex/hashindex/cluster/httpapi"
	"github.com/hashindex/hashindex/testkit/nettest"
)

// An interrupter is a download's buffer that acts before its first write.
type interrupter struct {
	*manager.WriteAtBuffer
	act func()
}

func (w interrupter) WriteAt(p []byte, offset int64) (int, error) {
	w.act()
	return w.WriteAtBuffer.WriteAt(p, offset)
}

func TestS3ClientsOverwriteDuringADownloadInEightParts(t *testing.T) {
	e := startEndpoint(t, httpapi.Config{})
	client, ctx := e.sdk(endpointSecret), t.Context()
	for _, cachedParts := range []int{1, 4, 8} {
		key := fmt.Sprint("cached", cachedParts)
		old, warm := e.put(key, 8<<20, 1), sdkKey(key)
		warm.Range = new(fmt.Sprintf("bytes=0-%d", cachedParts<<20-1))
		got, err := sdkGet(ctx, client, warm)
		wantSameBytes(t, key, got, old[:cachedParts<<20], err)

		var later []byte
		to := interrupter{manager.NewWriteAtBuffer(make([]byte, 0, 8<<20)), sync.OnceFunc(func() { later = e.put(key, 8<<20, 2) })}
		if err := sdkDownload(ctx, client, to, key, 7); err == nil {
			wantSameBytes(t, key+" as it was", to.Bytes(), old, nil)
			continue
		} else if code := sdkCode(0, err); code != "PreconditionFailed" {
			t.Fatalf("%s: %v", key, err)
		}
		err = sdkDownload(ctx, client, to, key, 7)
		wantSameBytes(t, key+" at the second try", to.Bytes(), later, err)
	}
}

func TestS3ClientsLittleOfAColdHugeObjectIsRead(t *testing.T) {
	const size, offset = 5 << 30, 4<<30 + 12345
	e := startEndpoint(t, httpapi.Config{})
	want := bytes.Repeat([]byte("mark"), 1<<10)
	f, err := os.Create(filepath.Join(e.dir, "huge"))
	nettest.Must(t, err)
	_, err = f.WriteAt(want, offset)
	nettest.Must(t, errors.Join(err, f.Truncate(size), f.Close()))

	client := e.sdk(endpointSecret)
	head, err := client.HeadObject(t.Context(), &s3.HeadObjectInput{Bucket: new("data"), Key: new("huge")})
	if nettest.Must(t, err); *head.ContentLength != size || e.bytesRead.Load() != 0 {
		t.Errorf("HEAD gave %d bytes, and read %d", *head.ContentLength, e.bytesRead.Load())
	}
	part := sdkKey("huge")
	part.Range = new(fmt.Sprintf("bytes=%d-%d", int64(offset), int64(offset+4095)))
	got, err := sdkGet(t.Context(), client, part)
	if wantSameBytes(t, "4 KiB", got, want, err); e.bytesRead.Load() != 1<<20 {
		t.Errorf("4 KiB read %d bytes", e.bytesRead.Load())
	}
}

// An expecter fails a write that is not the next of its bytes.
type expecter struct{ rest []byte }

func (e *expecter) Write(p []byte) (int, error) {
	var expected bool
	if e.rest, expected = bytes.CutPrefix(e.rest, p); !expected {
		return 0, fmt.Errorf("wrong bytes, %d from the end", len(e.rest))
	}
	return len(p), nil
}

// finish reads and closes a body that should hold the rest.
func (e *expecter) finish(body io.ReadCloser) error {
	_, err := io.CopyBuffer(e, body, make([]byte, 256<<10))
	if err == nil && len(e.rest) > 0 {
		err = fmt.Errorf("%d bytes never came", len(e.rest))
	}
	return errors.Join(err, body.Close())
}

func TestS3ClientsSixteenDownloadWhileEightPause(t *testing.T) {
	e := startEndpoint(t, httpapi.Config{MemoryBytes: 64 << 20}) // half of one response
	large, small := e.put("large", 128<<20, 1), e.put("small", 4<<10, 2)
	client, ctx := e.sdk(endpointSecret), t.Context()
	var resume []func() error
	for range 8 {
		out, err := client.GetObject(ctx, sdkKey("large"))
		nettest.Must(t, err)
		check := &expecter{large}
		_, err = io.CopyN(check, out.Body, 3<<20)
		nettest.Must(t, err)
		resume = append(resume, func() error { return check.finish(out.Body) })
	}
	var downloads errgroup.Group
	for range 16 {
		downloads.Go(func() error {
			out, err := client.GetObject(ctx, sdkKey("large"))
			if err != nil {
				return err
			}
			return (&expecter{large}).finish(out.Body)
		})
	}
	for range 20 {
		got, err := sdkGet(ctx, client, sdkKey("small"))
		wantSameBytes(t, "a small read", got, small, err)
	}
	nettest.Must(t, downloads.Wait())
	for _, rest := range resume {
		downloads.Go(rest)
	}
	nettest.Must(t, downloads.Wait())
}

func TestS3ClientsAreToldToSlowDown(t *testing.T) {
	e := startEndpoint(t, httpapi.Config{MaxRequests: 1})
	e.put("large", 32<<20, 1)
	client := e.sdk(endpointSecret)
	paused, err := client.GetObject(t.Context(), sdkKey("large"))
	nettest.Must(t, err)
	if code := sdkCode(client.GetObject(t.Context(), sdkKey("large"))); code != "SlowDown" {
		t.Errorf("got %s", code)
	}
	nettest.Must(t, paused.Body.Close())
}
