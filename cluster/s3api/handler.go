package s3api

import (
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/hashindex/hashindex/cluster/internal/web"
	"github.com/hashindex/hashindex/cluster/object"
)

type handler struct {
	bucket  string
	objects *object.Cache
	created time.Time
}

// New returns the handler of S3's routes, with the objects as a bucket of that name.
// It checks no signature, and is safe for concurrent use.
func New(bucket string, objects *object.Cache) (http.Handler, error) {
	if err := CheckBucket(bucket); err != nil {
		return nil, err
	}
	if objects == nil {
		return nil, errors.New("s3api: objects is nil")
	}
	return &handler{bucket, objects, time.Now()}, nil
}

var bucketName = regexp.MustCompile(`^[A-Za-z0-9][\w.-]{0,254}$`)

// CheckBucket refuses a name that cannot begin a path, or that begins one of
// package httpapi's.
func CheckBucket(name string) error {
	if !bucketName.MatchString(name) {
		return fmt.Errorf("s3api: the bucket name %.300q must be a letter or digit, then up to 254 letters, digits, dots, hyphens or underscores", name)
	}
	if slices.Contains([]string{"v1", "healthz", "metrics"}, name) {
		return fmt.Errorf("s3api: the bucket name %q is taken by the route /%[1]s; give the bucket another", name)
	}
	return nil
}

func (h *handler) ServeHTTP(out http.ResponseWriter, r *http.Request) {
	w := web.Wrap(out, r)
	if err := h.serve(w, r); err != nil {
		Error(w, r, err)
	}
}

// region is the one that the bucket claims. Signatures may name any.
const region = "us-east-1"

// otherCalls are the parameters that make a GET some other call of S3's. To pass
// over one would answer that call with an object or a listing.
var otherCalls = strings.Fields(`abac accelerate acl analytics attributes cors encryption intelligent-tiering inventory
	legal-hold lifecycle logging metadataConfiguration metadataTable metrics notification object-lock ownershipControls
	policy policyStatus publicAccessBlock replication requestPayment retention session tagging torrent uploadId uploads
	versioning versions website`)

func (h *handler) serve(w *web.Response, r *http.Request) error {
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		return web.Refuse(http.StatusMethodNotAllowed, "this endpoint is a read-only cache; send writes to the store itself")
	}
	query, err := parseQuery(r)
	if err != nil {
		return err
	}
	for name := range query {
		if slices.Contains(otherCalls, name) {
			return web.Refuse(http.StatusNotImplemented, "?%s is not supported; this endpoint reads and lists objects", name)
		}
	}
	bucket, key, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, "/"), "/")
	switch {
	case bucket == "" && key == "":
		w.Send(http.StatusOK, xmlType, marshal(bucketList{Name: h.bucket, Created: timestamp(h.created), Owner: theOwner}))
		return nil
	case bucket != h.bucket:
		return refuse(http.StatusNotFound, "NoSuchBucket", "there is no bucket %.300q; use path-style addresses, as in /%s/KEY", bucket, h.bucket)
	case key != "":
		return h.serveObject(w, r, key, query)
	}
	w.Header().Set("X-Amz-Bucket-Region", region)
	switch {
	case r.Method == http.MethodHead:
		w.WriteHeader(http.StatusOK)
	case query.Has("location"):
		w.Send(http.StatusOK, xmlType, marshal(location{}))
	default:
		return h.serveListing(w, r, query)
	}
	return nil
}

// parseQuery refuses what [url.URL.Query] would drop in silence.
func parseQuery(r *http.Request) (url.Values, error) {
	if r.URL.RawQuery == "" {
		return nil, nil
	}
	query, err := url.ParseQuery(r.URL.RawQuery)
	if err != nil {
		return nil, refuse(http.StatusBadRequest, "InvalidURI", "the query cannot be read: %v", err)
	}
	return query, nil
}

type bucketList struct {
	XMLName xml.Name `xml:"http://s3.amazonaws.com/doc/2006-03-01/ ListAllMyBucketsResult"`
	Owner   owner
	Name    string `xml:"Buckets>Bucket>Name"`
	Created string `xml:"Buckets>Bucket>CreationDate"`
}

type owner struct{ ID, DisplayName string }

var theOwner = owner{"hashindex", "hashindex"}

// A location that is empty stands for us-east-1.
type location struct {
	XMLName xml.Name `xml:"http://s3.amazonaws.com/doc/2006-03-01/ LocationConstraint"`
}

// timestamp has whole seconds, so that a listing agrees with Last-Modified.
func timestamp(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05") + ".000Z" }
