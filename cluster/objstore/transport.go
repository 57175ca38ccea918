package objstore

import (
	"context"
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"time"

	"github.com/minio/minio-go/v7"
)

// idleConnections keeps a connection for each read of a busy worker.
const idleConnections = 256

func newTransport(secure bool, caBundle string) (*http.Transport, error) {
	transport, err := minio.DefaultTransport(secure)
	if err != nil {
		return nil, err
	}
	transport.MaxIdleConns, transport.MaxIdleConnsPerHost = idleConnections, idleConnections
	transport.ResponseHeaderTimeout = 0 // the caller's deadline is the only one
	if secure && caBundle != "" {
		pem, err := os.ReadFile(caBundle)
		if err != nil {
			return nil, fmt.Errorf("the CA bundle: %w", err)
		}
		transport.TLSClientConfig.RootCAs = x509.NewCertPool()
		if !transport.TLSClientConfig.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("the CA bundle %q holds no PEM certificate", caBundle)
		}
	}
	return transport, nil
}

// mending changes the headers of responses that the library would misread.
type mending struct{ next http.RoundTripper }

// unused are headers that the store does not need, and over whose form the library
// would refuse an object. S3 keeps any text as Expires, "0" included.
var unused = []string{"Expires", "X-Amz-Restore", "X-Amz-Tagging", "X-Amz-Tagging-Count", "X-Minio-Source-Mtime"}

// errorCodeHeader is where the library looks for the name of an error with no body.
const errorCodeHeader = "X-Minio-Error-Code"

// codeWithheld is the code of a HEAD's refusal, whose name a GET would give.
const codeWithheld = "Withheld"

func (m mending) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := m.next.RoundTrip(request)
	if err != nil || response == nil || response.Header == nil {
		return response, err
	}
	header := response.Header
	for _, name := range unused {
		header.Del(name)
	}
	header.Set("Last-Modified", parseTime(header.Get("Last-Modified")).Format(http.TimeFormat))
	if request.Method == http.MethodHead && header.Get(errorCodeHeader) == "" {
		hasBody := header.Get("Content-Type") != "" // or would have, for a GET
		switch status := response.StatusCode; {
		case status == http.StatusBadRequest, hasBody && (status == http.StatusUnauthorized || status == http.StatusForbidden):
			header.Set(errorCodeHeader, codeWithheld)
		case hasBody && status == http.StatusServiceUnavailable:
			header.Set(errorCodeHeader, codeSlowDown)
		}
	}
	return response, nil
}

// parseTime returns the start of 1970 for a date that is missing or unreadable.
func parseTime(text string) time.Time {
	for _, layout := range []string{"Mon, 2 Jan 2006 15:04:05 GMT", "Mon, 2 Jan 06 15:04:05 GMT", time.RFC850, time.ANSIC, time.RFC1123Z, time.RFC3339} {
		if t, err := time.Parse(layout, text); err == nil {
			return t.UTC()
		}
	}
	return time.Unix(0, 0).UTC()
}

// bound sends every request under its own context.
type bound struct {
	next http.RoundTripper
	ctx  context.Context
}

func (b bound) RoundTrip(request *http.Request) (*http.Response, error) {
	return b.next.RoundTrip(request.WithContext(b.ctx))
}
