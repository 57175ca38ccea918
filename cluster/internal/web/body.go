package web

import (
	"io"
	"mime/multipart"
	"net/http"
	"net/textproto"
	"strconv"

	"github.com/hashindex/hashindex/cluster/raw"
)

// A Body says which bytes of an object a response holds.
type Body struct {
	Size    int64  // of the object
	Spans   []Span // at least one
	Partial bool   // they were asked for as ranges
}

// Select returns the body that answers ranges, of which none means the whole object.
// If they hold no byte of it, it sets Content-Range and refuses.
func (w *Response) Select(ranges []raw.Range, size int64) (Body, error) {
	if ranges == nil {
		return Body{Size: size, Spans: []Span{{0, size}}}, nil
	}
	spans := place(ranges, size)
	if len(spans) == 0 {
		w.Header().Set("Content-Range", "bytes */"+strconv.FormatInt(size, 10))
		return Body{}, Refuse(http.StatusRequestedRangeNotSatisfiable, "the range lies outside the object's %d bytes", size)
	}
	return Body{size, spans, true}, nil
}

// Credit says in the headers which worker served the first bytes, and how.
func (w *Response) Credit(worker string, hit bool) {
	values := []string{worker, strconv.FormatBool(hit)}
	header := w.Header()
	header["Hashindex-Worker"], header["Hashindex-Hit"] = values[:1:1], values[1:]
}

var inBytes = []string{"bytes"}

// SendBody sends the headers, whose Content-Type is set, and then has write send
// each span in turn, unless the request is a HEAD.
func (w *Response) SendBody(body Body, write func(span int, to io.Writer) error) error {
	header := w.Header()
	header["Accept-Ranges"] = inBytes
	if len(body.Spans) > 1 {
		return w.sendParts(body, write)
	}
	status, only := http.StatusOK, body.Spans[0]
	if body.Partial {
		status, header["Content-Range"] = http.StatusPartialContent, []string{only.of(body.Size)}
	}
	header["Content-Length"] = []string{strconv.FormatInt(only.End-only.Start, 10)}
	w.WriteHeader(status)
	if w.request.Method == http.MethodHead {
		return nil
	}
	return w.inOnePacket(only.End-only.Start, func() error { return write(0, w) })
}

func (w *Response) sendParts(body Body, write func(span int, to io.Writer) error) error {
	parts, contentType := multipart.NewWriter(w), w.Header()["Content-Type"]
	w.Header().Set("Content-Type", "multipart/byteranges; boundary="+parts.Boundary())
	w.WriteHeader(http.StatusPartialContent)
	if w.request.Method == http.MethodHead {
		return nil
	}
	for i, s := range body.Spans {
		part, err := parts.CreatePart(textproto.MIMEHeader{"Content-Type": contentType, "Content-Range": {s.of(body.Size)}})
		if err != nil {
			return err
		}
		if err := write(i, part); err != nil {
			return err
		}
	}
	return parts.Close()
}
