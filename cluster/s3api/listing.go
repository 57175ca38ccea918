package s3api

import (
	"encoding/base64"
	"encoding/xml"
	"errors"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/hashindex/hashindex/cluster/internal/web"
	"github.com/hashindex/hashindex/cluster/object"
)

const (
	maxListed   = 1000
	listedBytes = 512 // set aside for each entry while the store is asked
)

// A listing is the answer to either version of ListObjects.
type listing struct {
	XMLName      xml.Name `xml:"http://s3.amazonaws.com/doc/2006-03-01/ ListBucketResult"`
	Name         string
	Prefix       string
	Delimiter    string `xml:",omitempty"`
	EncodingType string `xml:",omitempty"`
	MaxKeys      int
	IsTruncated  bool

	Marker     *string // in version 1
	NextMarker string  `xml:",omitempty"`

	KeyCount              *int   // in version 2
	StartAfter            string `xml:",omitempty"`
	ContinuationToken     string `xml:",omitempty"`
	NextContinuationToken string `xml:",omitempty"`

	Contents       []listedObject
	CommonPrefixes []listedPrefix
}

type listedObject struct {
	Key          string
	LastModified string
	ETag         string
	Size         int64
	StorageClass string
	Owner        *owner
}

type listedPrefix struct{ Prefix string }

// A listRequest is what the parameters of a listing ask for. A Limit of 0 is meant.
type listRequest struct {
	object.ListQuery
	v2, escaped, owners bool
	start, token        string // as they were given
}

func readListRequest(query url.Values) (q listRequest, err error) {
	q.Prefix, q.Delimiter, q.Limit = query.Get("prefix"), query.Get("delimiter"), maxListed
	switch query.Get("list-type") {
	case "", "1":
		q.start, q.owners = query.Get("marker"), true
	case "2":
		q.v2, q.owners = true, query.Get("fetch-owner") == "true"
		q.start, q.token = query.Get("start-after"), query.Get("continuation-token")
	default:
		return q, invalid("list-type must be 2, or absent")
	}
	if q.After = q.start; q.token != "" {
		after, err := base64.RawURLEncoding.DecodeString(q.token)
		var ours bool
		if q.After, ours = strings.CutPrefix(string(after), tokenMark); err != nil || !ours {
			return q, invalid("continuation-token is not one that a listing gave")
		}
	}
	encoding := query.Get("encoding-type")
	if q.escaped = encoding != ""; q.escaped && encoding != "url" {
		return q, invalid("encoding-type must be url, or absent")
	}
	if text := query.Get("max-keys"); text != "" {
		limit, err := strconv.Atoi(text) // which gives the nearest int to one out of range
		if errors.Is(err, strconv.ErrSyntax) || limit < 0 {
			return q, invalid("max-keys must be a whole number, and not negative")
		}
		q.Limit = min(limit, maxListed)
	}
	return q, nil
}

// tokenMark begins every continuation token, so that a stray word is not taken for
// one. The rest is the last entry given, so any node can go on from it.
const tokenMark = "after:"

func (h *handler) serveListing(w *web.Response, r *http.Request, query url.Values) error {
	q, err := readListRequest(query)
	if err != nil {
		return err
	}
	estimate := min(int64(q.Limit)*listedBytes, w.Memory.Quota.Limit)
	if err := w.Memory.Reserve(estimate); err != nil {
		return err
	}
	var found object.Listing
	if q.Limit > 0 {
		found, err = h.objects.List(r.Context(), q.ListQuery)
	}
	w.Memory.Release(estimate)
	if err != nil {
		return err
	}
	document, err := q.answer(h.bucket, found)
	if err != nil {
		return err
	}
	body := marshal(document)
	if err := w.Memory.Reserve(int64(len(body))); err != nil {
		return err
	}
	defer w.Memory.Release(int64(len(body)))
	w.Send(http.StatusOK, xmlType, body)
	return nil
}

func (q listRequest) answer(bucket string, found object.Listing) (l listing, err error) {
	text := func(key string) string {
		if q.escaped {
			return escape(key, "/")
		}
		if !fitsXML(key) {
			err = invalid("XML cannot hold %.300q; list with encoding-type=url", key)
		}
		return key
	}
	l = listing{Name: bucket, Prefix: text(q.Prefix), Delimiter: text(q.Delimiter), MaxKeys: q.Limit, IsTruncated: found.Next != ""}
	if q.escaped {
		l.EncodingType = "url"
	}
	if q.v2 {
		l.KeyCount, l.StartAfter, l.ContinuationToken = new(len(found.Objects)+len(found.Prefixes)), text(q.start), q.token
		if l.IsTruncated {
			l.NextContinuationToken = base64.RawURLEncoding.EncodeToString([]byte(tokenMark + found.Next))
		}
	} else {
		l.Marker, l.NextMarker = new(text(q.start)), text(found.Next)
	}
	var by *owner
	if q.owners {
		by = &theOwner
	}
	for _, o := range found.Objects {
		l.Contents = append(l.Contents, listedObject{text(o.Key), timestamp(o.Modified), o.ETag, o.Size, "STANDARD", by})
	}
	for _, prefix := range found.Prefixes {
		l.CommonPrefixes = append(l.CommonPrefixes, listedPrefix{text(prefix)})
	}
	return l, err
}

// fitsXML reports whether package xml would write text as it is, and not with U+FFFD
// in place of some of it.
func fitsXML(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool {
		return r < ' ' && r != '\t' && r != '\n' && r != '\r' || r == 0xfffe || r == 0xffff
	})
}
