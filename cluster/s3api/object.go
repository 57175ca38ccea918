package s3api

import (
	"cmp"
	"errors"
	"io/fs"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/hashindex/hashindex/cluster/internal/web"
	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/raw"
)

// overrides holds the parameters that set a header of the response.
var overrides = map[string]string{
	"response-cache-control":       "Cache-Control",
	"response-content-disposition": "Content-Disposition",
	"response-content-encoding":    "Content-Encoding",
	"response-content-language":    "Content-Language",
	"response-content-type":        "Content-Type",
	"response-expires":             "Expires",
}

func (h *handler) serveObject(w *web.Response, r *http.Request, key string, query url.Values) error {
	for name, values := range query {
		if overrides[name] != "" && !fitsHeader(values[0]) {
			return invalid("%s holds a control character", name)
		}
	}
	if version := query.Get("versionId"); version != "" && version != "null" {
		return web.Refuse(http.StatusNotImplemented, "versionId is not supported; to hold a read to one version, send its ETag in If-Match")
	}
	err := web.Download{
		Objects: h.objects,
		Key:     key,
		Ranges:  func(size int64) ([]raw.Range, error) { return rangeOf(r.Header.Get("Range"), query, size) },
		Describe: func(header http.Header, info object.Info) {
			header["Content-Type"] = []string{cmp.Or(info.ContentType, "application/octet-stream")}
			if info.ContentEncoding != "" {
				header["Content-Encoding"] = []string{info.ContentEncoding}
			}
			for name, values := range query {
				if field := overrides[name]; field != "" && values[0] != "" {
					header[field] = values[:1]
				}
			}
		},
	}.Serve(w)
	if errors.Is(err, fs.ErrInvalid) {
		// Clients probe for keys such as "dir/", and go on only after a 404.
		return web.Refuse(http.StatusNotFound, "the store can hold no such key: %v", err)
	}
	return err
}

func fitsHeader(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r < ' ' && r != '\t' || r == 0x7f })
}

// rangeOf returns the one range that a request asks of an object, or nil for all of it.
func rangeOf(header string, query url.Values, size int64) ([]raw.Range, error) {
	if query.Has("partNumber") {
		switch part, err := strconv.Atoi(query.Get("partNumber")); {
		case err != nil || part < 1 || part > 10_000:
			return nil, invalid("partNumber must be from 1 to 10000")
		case header != "":
			return nil, refuse(http.StatusBadRequest, "InvalidRequest", "give a Range or a partNumber, and not both")
		case part > 1:
			return nil, refuse(http.StatusRequestedRangeNotSatisfiable, "InvalidPartNumber", "every object has one part")
		case size == 0:
			return nil, nil
		}
		return []raw.Range{{}}, nil
	}
	// The end of an empty object is a fair request, but no Content-Range can describe it.
	if ranges, _ := web.ParseRanges(header); len(ranges) == 1 && (size > 0 || ranges[0].Offset >= 0) {
		return ranges, nil
	}
	return nil, nil
}
