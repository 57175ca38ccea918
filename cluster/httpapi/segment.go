package httpapi

import (
	"context"
	"errors"
	"fmt"
	"math"
	"mime/multipart"
	"net/http"
	"net/textproto"
	"strconv"
	"strings"

	"github.com/hashindex/hashindex/cluster/raw"
)

const (
	segmentsPath = "/v1/segments/"
	octetStream  = "application/octet-stream"
)

var whole = []raw.Range{{}}

func (h *handler[Q, R]) serveSegment(ctx context.Context, _ *account, w *response, r *http.Request) error {
	var ranges []raw.Range
	if _, conditional := r.Header["If-Range"]; !conditional { // there is no validator that it could match
		var err error
		if ranges, err = parseRanges(r.Header.Get("Range")); err != nil {
			return err
		}
	}
	head, asked := r.Method == http.MethodHead, ranges
	if head {
		asked = nil
	} else if ranges == nil {
		asked = whole
	}
	result, err := h.service.Read(ctx, strings.TrimPrefix(r.URL.Path, segmentsPath), asked...)
	if err != nil {
		return err
	}

	size, header := result.Value.Size, w.Header()
	var spans []span
	if ranges == nil || size == 0 { // many clients send a Range with every request
		ranges = nil
		spans = append(spans, span{end: size})
	}
	for i, r := range ranges {
		if start, end := r.Within(size); start < end {
			spans = append(spans, span{start, end, i})
		}
	}
	if len(spans) == 0 {
		header.Set("Content-Range", fmt.Sprintf("bytes */%d", size))
		return refuse(http.StatusRequestedRangeNotSatisfiable, "the range lies outside the segment's %d bytes", size)
	}

	header.Set("Accept-Ranges", "bytes")
	header.Set("Content-Disposition", "attachment")
	header.Set("Hashindex-Worker", result.Worker)
	header.Set("Hashindex-Hit", strconv.FormatBool(result.Hit))
	if len(spans) > 1 {
		sendSpans(w, spans, result.Value)
		return nil
	}
	status, only := http.StatusOK, spans[0]
	if ranges != nil {
		status = http.StatusPartialContent
		header.Set("Content-Range", only.of(size))
	}
	header.Set("Content-Type", octetStream)
	header.Set("Content-Length", strconv.FormatInt(only.end-only.start, 10))
	w.WriteHeader(status)
	if !head {
		_, _ = w.Write(result.Value.Parts[only.part]) // the client has gone
	}
	return nil
}

// A span is a range placed in a segment, and the number of its part in the excerpt.
type span struct {
	start, end int64
	part       int
}

func (s span) of(size int64) string { return fmt.Sprintf("bytes %d-%d/%d", s.start, s.end-1, size) }

// sendSpans answers with several ranges. An excerpt with no parts is for HEAD.
func sendSpans(w *response, spans []span, excerpt raw.Excerpt) {
	parts := multipart.NewWriter(w)
	w.Header().Set("Content-Type", "multipart/byteranges; boundary="+parts.Boundary())
	w.WriteHeader(http.StatusPartialContent)
	if len(excerpt.Parts) == 0 {
		return
	}
	for _, s := range spans {
		part, err := parts.CreatePart(textproto.MIMEHeader{"Content-Type": {octetStream}, "Content-Range": {s.of(excerpt.Size)}})
		if err == nil {
			_, err = part.Write(excerpt.Parts[s.part])
		}
		if err != nil {
			return // the client has gone
		}
	}
	_ = parts.Close() // likewise
}

// parseRanges reads a Range header, as in RFC 9110, section 14. It returns nil for
// none, and for a unit other than bytes.
func parseRanges(header string) ([]raw.Range, error) {
	unit, list, _ := strings.Cut(header, "=")
	if !strings.EqualFold(unit, "bytes") {
		return nil, nil
	}
	var ranges []raw.Range
	for spec := range strings.SplitSeq(list, ",") {
		if spec = textproto.TrimString(spec); spec == "" {
			continue
		}
		r, ok := parseRange(spec)
		if !ok {
			return nil, refuse(http.StatusRequestedRangeNotSatisfiable, "%.60q is not a range such as 0-99, 100- or -100", spec)
		}
		if ranges = append(ranges, r); len(ranges) > raw.MaxRanges {
			break
		}
	}
	if len(ranges) == 0 || len(ranges) > raw.MaxRanges {
		return nil, refuse(http.StatusRequestedRangeNotSatisfiable, "a Range must hold from 1 to %d ranges", raw.MaxRanges)
	}
	return ranges, nil
}

// beyond is past the end of any segment, with room to add one.
const beyond = math.MaxInt64 - 1

func parseRange(spec string) (raw.Range, bool) {
	from, to, dashed := strings.Cut(spec, "-")
	first, firstOK := parsePosition(from)
	last, lastOK := parsePosition(to)
	switch {
	case from == "" && last == 0:
		return raw.Range{Offset: beyond}, lastOK // the last no bytes
	case from == "":
		return raw.Range{Offset: -last}, lastOK
	case to == "":
		return raw.Range{Offset: first}, firstOK && dashed
	}
	return raw.Range{Offset: first, Length: last - first + 1}, firstOK && lastOK && first <= last
}

func parsePosition(text string) (int64, bool) {
	n, err := strconv.ParseUint(text, 10, 63)
	if errors.Is(err, strconv.ErrRange) && strings.Trim(text, "0123456789") == "" {
		return beyond, true
	}
	return int64(min(n, beyond)), err == nil
}
