package httpapi

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"os"
	"time"
	"unicode/utf8"

	"github.com/hashindex/hashindex/cluster/internal/web"
)

func (h *handler[Q, R]) serveQuery(ctx context.Context, w *web.Response, r *http.Request) error {
	body, err := h.readBody(w, r)
	if err != nil {
		return err
	}
	query, err := decodeQuery[Q](body)
	if err != nil {
		return web.Refuse(http.StatusBadRequest, "the body is not a query: %v", err)
	}
	result, err := h.service.Query(ctx, query)
	if err != nil {
		return err
	}
	return writeJSON(w, http.StatusOK, result)
}

func (h *handler[Q, R]) readBody(w *web.Response, r *http.Request) ([]byte, error) {
	limit := h.cfg.MaxBodyBytes
	tooLarge := func() error {
		return web.Refuse(http.StatusRequestEntityTooLarge, "the body is larger than the limit of %d bytes", limit)
	}
	if r.ContentLength > limit {
		return nil, tooLarge()
	}
	control := http.NewResponseController(w.ResponseWriter)
	_ = control.SetReadDeadline(time.Now().Add(w.Stall)) // not every writer has deadlines
	body, err := io.ReadAll(charged{http.MaxBytesReader(w.ResponseWriter, r.Body, limit), &w.Memory})
	_, large := errors.AsType[*http.MaxBytesError](err)
	_, refused := errors.AsType[*web.Refusal](err)
	switch {
	case large:
		return nil, tooLarge()
	case refused:
		return nil, err
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, web.Refuse(http.StatusRequestTimeout, "the body did not come within %v", w.Stall)
	case err != nil:
		return nil, web.Refuse(http.StatusBadRequest, "reading the body: %v", err)
	}
	_ = control.SetReadDeadline(time.Time{})
	return body, nil
}

// A charged reader reserves what has come, and not what a client says will.
type charged struct {
	body   io.Reader
	memory *web.Account
}

func (c charged) Read(p []byte) (int, error) {
	n, err := c.body.Read(p)
	if refusal := c.memory.Reserve(int64(n)); refusal != nil {
		return 0, refusal
	}
	return n, err
}

// decodeQuery refuses what package json would pass over in silence: a misspelt
// field, bytes that are not UTF-8, and a second value.
func decodeQuery[Q any](body []byte) (query Q, err error) {
	if !utf8.Valid(body) {
		return query, errors.New("it is not UTF-8")
	}
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(body, []byte("\ufeff"))))
	decoder.DisallowUnknownFields()
	decoder.UseNumber()
	if err := decoder.Decode(&query); err == io.EOF {
		return query, errors.New("it is empty")
	} else if err != nil {
		return query, err
	}
	if _, err := decoder.Token(); err != io.EOF {
		return query, errors.New("more follows the JSON value")
	}
	return query, nil
}
