package web

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"time"

	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/raw"
)

// A Download is a GET or a HEAD of an object, with what the protocols do differently.
type Download struct {
	Objects *object.Cache
	Key     string

	// Ranges returns what is asked of an object of that size; nil means all of it.
	Ranges func(size int64) ([]raw.Range, error)

	// Describe sets Content-Type, and any other header of a response that succeeds.
	Describe func(http.Header, object.Info)
}

const (
	maxStarts       = 4               // versions of an object that a download may find gone
	recheckPatience = 5 * time.Second // for the store's word on a version in doubt
)

// Serve answers with one version of the object. Pass its error to [Response.Fail].
func (d Download) Serve(w *Response) error {
	for starts := 1; ; starts++ {
		info, verdict, err := d.find(w.request)
		if err != nil {
			return err
		}
		err = d.send(w, info, verdict)
		if w.begun || starts == maxStarts || !errors.Is(err, object.ErrChanged) {
			return err
		}
	}
}

// find returns the object's version, and what [judge] makes of it.
func (d Download) find(r *http.Request) (info object.Info, verdict int, err error) {
	if info, err = d.Objects.Stat(r.Context(), d.Key); err == nil {
		verdict = judge(r.Header, info)
	}
	// A client may know of a later version than we do, from a listing or another node.
	doubtful := verdict == http.StatusPreconditionFailed || verdict == http.StatusOK ||
		r.Header["If-Match"] != nil && errors.Is(err, fs.ErrNotExist)
	if !doubtful {
		return info, verdict, err
	}
	ctx, cancel := context.WithTimeout(r.Context(), recheckPatience)
	defer cancel()
	latest, recheckErr := d.Objects.Recheck(ctx, d.Key)
	if recheckErr != nil && StatusOf(recheckErr) >= http.StatusInternalServerError {
		return info, verdict, err // while the store is down, what is known stands
	}
	return latest, judge(r.Header, latest), recheckErr
}

func (d Download) send(w *Response, info object.Info, verdict int) (err error) {
	var ranges []raw.Range
	switch verdict {
	case http.StatusPreconditionFailed:
		return Refuse(verdict, "the object is not the version that the request's conditions ask for")
	case http.StatusNotModified:
		setValidators(w.Header(), info)
		w.WriteHeader(verdict)
		return nil
	case 0:
		if ranges, err = d.Ranges(info.Size); err != nil {
			return err
		}
	}
	body, err := w.Select(ranges, info.Size)
	if err != nil {
		return err
	}
	open := func(s Span) (*object.Stream, error) {
		return d.Objects.Open(w.request.Context(), info, s.Start, s.End-s.Start, &w.Memory)
	}
	var stream *object.Stream
	if w.request.Method != http.MethodHead {
		if stream, err = open(body.Spans[0]); err != nil {
			return err
		}
		w.Credit(stream.Worker, stream.Hit)
	}
	setValidators(w.Header(), info)
	d.Describe(w.Header(), info)
	defer func() {
		if stream != nil {
			_ = stream.Close() // only read
		}
	}()
	return w.SendBody(body, func(span int, to io.Writer) (err error) {
		if span > 0 {
			_ = stream.Close() // likewise
			if stream, err = open(body.Spans[span]); err != nil {
				return err
			}
		}
		_, err = stream.WriteTo(to)
		return err
	})
}

func setValidators(header http.Header, info object.Info) {
	values := []string{info.ETag, info.Modified.UTC().Format(http.TimeFormat)}
	header["Etag"], header["Last-Modified"] = values[:1:1], values[1:]
}
