package s3api

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"net/http"

	"github.com/hashindex/hashindex/cluster/internal/web"
)

func refuse(status int, code, format string, args ...any) error {
	return &web.Refusal{Status: status, Code: code, Text: fmt.Sprintf(format, args...)}
}

func invalid(format string, args ...any) error {
	return web.Refuse(http.StatusBadRequest, format, args...)
}

// codes holds S3's name for what a status most often means.
var codes = map[int]string{
	http.StatusBadRequest:                   "InvalidArgument",
	http.StatusForbidden:                    "AccessDenied",
	http.StatusNotFound:                     "NoSuchKey",
	http.StatusMethodNotAllowed:             "MethodNotAllowed",
	http.StatusPreconditionFailed:           "PreconditionFailed",
	http.StatusRequestEntityTooLarge:        "EntityTooLarge",
	http.StatusRequestedRangeNotSatisfiable: "InvalidRange",
	http.StatusNotImplemented:               "NotImplemented",
}

// inS3Terms returns the status and code that S3 would give for an error of that status.
func inS3Terms(err error, status int) (int, string) {
	refusal, ours := errors.AsType[*web.Refusal](err)
	switch {
	case ours && refusal.Code != "":
		return status, refusal.Code
	case status == http.StatusTooManyRequests, status == http.StatusServiceUnavailable && ours: // a limit
		return http.StatusServiceUnavailable, "SlowDown"
	case errors.Is(err, errors.ErrUnsupported): // by the workers
		status = http.StatusNotImplemented
	case status == http.StatusBadGateway, status == http.StatusServiceUnavailable, status == http.StatusGatewayTimeout:
		return http.StatusServiceUnavailable, "ServiceUnavailable"
	}
	return status, cmp.Or(codes[status], "InternalError")
}

type errorDocument struct {
	XMLName  xml.Name `xml:"Error"`
	Code     string
	Message  string
	Resource string
}

// Error answers a request with err as S3 would, in XML. It knows the errors of
// [Keys.Verify], and of packages cluster and object. Any other is an InternalError.
func Error(w http.ResponseWriter, r *http.Request, err error) {
	response := web.Wrap(w, r)
	response.Fail(err, func(status int) {
		status, code := inS3Terms(err, status)
		if status == http.StatusServiceUnavailable {
			w.Header().Set("Retry-After", "1")
		}
		w.Header().Set("X-Amz-Error-Code", code) // since a HEAD has no body
		resource := fmt.Sprintf("%.2048s", escape(r.URL.Path, "/"))
		response.Send(status, xmlType, marshal(errorDocument{Code: code, Message: err.Error(), Resource: resource}))
	})
}

const xmlType = "application/xml"

// marshal encodes one of this package's documents.
func marshal[T any](document T) []byte {
	body, _ := xml.Marshal(document) // strings and numbers always encode
	return append([]byte(xml.Header), body...)
}
