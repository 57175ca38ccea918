package web

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net/http"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/object"
)

// A Refusal is an error of the server's own, with its status.
type Refusal struct {
	Status int
	Code   string // S3's name for it, where the status does not tell
	Text   string
}

func (r *Refusal) Error() string { return r.Text }

// Refuse returns a [Refusal].
func Refuse(status int, format string, args ...any) error {
	return &Refusal{Status: status, Text: fmt.Sprintf(format, args...)}
}

// StatusClientGone is what metrics show for a request that its client gave up.
const StatusClientGone = 499

// statuses is in order of precedence: a store's own timeout is a store's failure.
var statuses = [...]struct {
	err    error
	status int
}{
	{cluster.ErrOverloaded, http.StatusTooManyRequests},
	{object.ErrChanged, http.StatusServiceUnavailable},
	{cluster.ErrStore, http.StatusBadGateway},
	{cluster.ErrNoWorkers, http.StatusServiceUnavailable},
	{cluster.ErrUnavailable, http.StatusServiceUnavailable},
	{cluster.ErrClosed, http.StatusServiceUnavailable},
	{fs.ErrNotExist, http.StatusNotFound},
	{fs.ErrInvalid, http.StatusBadRequest},
	{fs.ErrPermission, http.StatusForbidden},
	{context.DeadlineExceeded, http.StatusGatewayTimeout},
}

// StatusOf returns the status that suits an error's cause.
func StatusOf(err error) int {
	if r, ok := errors.AsType[*Refusal](err); ok {
		return r.Status
	}
	for _, s := range statuses {
		if errors.Is(err, s.err) {
			return s.status
		}
	}
	return http.StatusInternalServerError
}
