package httpapi

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/hashindex/hashindex/cluster/internal/web"
	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/raw"
)

const segmentsPath = "/v1/segments/"

var octetStream, attachment = []string{"application/octet-stream"}, []string{"attachment"}

func describeSegment(header http.Header, _ object.Info) {
	header["Content-Type"], header["Content-Disposition"] = octetStream, attachment
}

// serveSegment reads through pages, unless the service or its workers have none.
func (h *handler[Q, R]) serveSegment(w *web.Response, r *http.Request) error {
	id := strings.TrimPrefix(r.URL.Path, segmentsPath)
	if h.service.Objects != nil {
		err := web.Download{
			Objects: h.service.Objects, Key: id, Describe: describeSegment,
			Ranges: func(size int64) ([]raw.Range, error) {
				ranges, err := web.ParseRanges(r.Header.Get("Range"))
				return unlessEmpty(ranges, size), err
			},
		}.Serve(w)
		if err == nil {
			return nil
		}
		if h.service.Read == nil || w.Begun() || !errors.Is(err, errors.ErrUnsupported) {
			return fmt.Errorf("segment %.200q: %w", id, err)
		}
	}
	return h.gather(w, r, func(ctx context.Context) error { return h.readSegment(ctx, w, r, id) })
}

// unlessEmpty drops the ranges of an empty segment, since many clients send a Range
// with every request.
func unlessEmpty(ranges []raw.Range, size int64) []raw.Range {
	if size == 0 {
		return nil
	}
	return ranges
}

// readSegment answers from the service's Read, which knows no versions.
func (h *handler[Q, R]) readSegment(ctx context.Context, w *web.Response, r *http.Request, id string) (err error) {
	var ranges []raw.Range
	if _, conditional := r.Header["If-Range"]; !conditional { // there is no validator that it could match
		if ranges, err = web.ParseRanges(r.Header.Get("Range")); err != nil {
			return err
		}
	}
	// Which of several ranges overlap depends on the size, so that is read first.
	head, several, asked := r.Method == http.MethodHead, len(ranges) > 1, ranges
	if head || several {
		asked = nil
	} else if ranges == nil {
		asked = []raw.Range{{}}
	}
	result, err := h.service.Read(ctx, id, asked...)
	if err != nil {
		return err
	}
	body, err := w.Select(unlessEmpty(ranges, result.Value.Size), result.Value.Size)
	if err != nil {
		return err
	}
	worker, hit := result.Worker, result.Hit
	if several && !head {
		for _, s := range body.Spans {
			asked = append(asked, raw.Range{Offset: s.Start, Length: s.End - s.Start})
		}
		if result, err = h.service.Read(ctx, id, asked...); err != nil {
			return err
		}
		if result.Value.Size != body.Size {
			return object.ErrChanged
		}
	}
	w.Credit(worker, hit)
	describeSegment(w.Header(), object.Info{})
	return w.SendBody(body, func(span int, to io.Writer) error {
		_, err := to.Write(result.Value.Parts[span])
		return err
	})
}
