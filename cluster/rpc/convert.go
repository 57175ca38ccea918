package rpc

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/internal/terms"
	"github.com/hashindex/hashindex/cluster/policy"
	"github.com/hashindex/hashindex/cluster/rpc/internal/wire"
)

// kinds lists the errors that keep their identity. The first that applies gives
// the call its status.
var kinds = [...]struct {
	kind wire.Kind
	err  error
	code codes.Code
}{
	{wire.Kind_KIND_OVERLOADED, cluster.ErrOverloaded, codes.ResourceExhausted},
	{wire.Kind_KIND_DRAINING, cluster.ErrDraining, codes.Unavailable},
	{wire.Kind_KIND_UNAVAILABLE, cluster.ErrUnavailable, codes.Unavailable},
	{wire.Kind_KIND_STORE, cluster.ErrStore, codes.Unavailable},
	{wire.Kind_KIND_STALLED, terms.ErrStalled, codes.Unavailable},
	{wire.Kind_KIND_NO_WORKERS, cluster.ErrNoWorkers, codes.Unavailable},
	{wire.Kind_KIND_CLOSED, cluster.ErrClosed, codes.Unavailable},
	{wire.Kind_KIND_NOT_EXIST, fs.ErrNotExist, codes.NotFound},
	{wire.Kind_KIND_INVALID, fs.ErrInvalid, codes.InvalidArgument},
	{wire.Kind_KIND_PERMISSION, fs.ErrPermission, codes.PermissionDenied},
	{wire.Kind_KIND_CANCELED, context.Canceled, codes.Canceled},
	{wire.Kind_KIND_DEADLINE_EXCEEDED, context.DeadlineExceeded, codes.DeadlineExceeded},
}

// clip keeps an error's text or a stack well within one message.
func clip[T string | []byte](text T) []byte { return []byte(text[:min(len(text), 64<<10)]) }

func failureToWire(err error) (*wire.Failure, codes.Code) {
	failure, code := &wire.Failure{Message: clip(err.Error())}, codes.Unknown
	if p, ok := errors.AsType[*cluster.PanicError](err); ok {
		failure.Panic, code = &wire.Panic{Value: clip(fmt.Sprint(p.Value)), Stack: clip(p.Stack)}, codes.Internal
	}
	for _, k := range kinds {
		if errors.Is(err, k.err) {
			failure.Kinds = append(failure.Kinds, k.kind)
			if code == codes.Unknown {
				code = k.code
			}
		}
	}
	return failure, code
}

// A remoteError is a worker's error, on the client's side.
type remoteError struct {
	text   string
	causes []error
}

func (e *remoteError) Error() string   { return e.text }
func (e *remoteError) Unwrap() []error { return e.causes }

func failureFromWire(failure *wire.Failure) error {
	err := &remoteError{text: string(failure.Message)}
	if p := failure.Panic; p != nil {
		err.causes = append(err.causes, &cluster.PanicError{Value: string(p.Value), Stack: p.Stack})
	}
	for _, kind := range failure.Kinds {
		for _, k := range kinds {
			if k.kind == kind {
				err.causes = append(err.causes, k.err)
			}
		}
	}
	return err
}

func reportToWire(r *policy.Report) *wire.Report {
	return &wire.Report{
		Sizes: r.Sizes, Hits: int64(r.Hits), Fetches: int64(r.Fetches), FetchedBytes: r.FetchedBytes,
		FetchNanos: int64(r.Fetch), RunNanos: int64(r.Run),
		Queued: int64(r.Queued), Slots: int64(r.Slots), Serial: r.Serial, Capacity: r.Capacity,
		Stamp: r.Stamp, Oldest: r.Oldest, Fetching: int64(r.Fetching), Reads: int64(r.Reads),
		Changes: changesToWire(r.Changes), Whole: r.Whole, ScanResistant: r.ScanResistant,
	}
}

func reportFromWire(r *wire.Report) policy.Report {
	return policy.Report{
		Sizes: r.Sizes, Hits: int(r.Hits), Fetches: int(r.Fetches), FetchedBytes: r.FetchedBytes,
		Fetch: time.Duration(r.FetchNanos), Run: time.Duration(r.RunNanos),
		Queued: int(r.Queued), Slots: int(r.Slots), Serial: r.Serial, Capacity: r.Capacity,
		Stamp: r.Stamp, Oldest: r.Oldest, Fetching: int(r.Fetching), Reads: int(r.Reads),
		Changes: changesFromWire(r.Changes), Whole: r.Whole, ScanResistant: r.ScanResistant,
	}
}

func changesToWire(changes []policy.Change) []uint64 {
	numbers := make([]uint64, 0, 3*len(changes))
	for _, c := range changes {
		size := uint64(c.Size) << 1
		if c.Gone {
			size++
		}
		numbers = append(numbers, c.Hash, c.Stamp, size)
	}
	return numbers
}

func changesFromWire(numbers []uint64) []policy.Change {
	changes := slices.Grow([]policy.Change(nil), len(numbers)/3)
	for n := numbers; len(n) >= 3; n = n[3:] {
		changes = append(changes, policy.Change{Hash: n[0], Stamp: n[1], Size: int64(n[2] >> 1), Gone: n[2]&1 == 1})
	}
	return changes
}

// termsToWire puts the coordinator's terms, which ctx carries, in a request.
func termsToWire(ctx context.Context, request *wire.Request) {
	t := terms.Of(ctx)
	request.Reader, request.Impatient = t.Reader, t.Impatient
}

// termsFromWire returns a context that carries a request's terms.
func termsFromWire(ctx context.Context, request *wire.Request) context.Context {
	return terms.With(ctx, terms.Terms{Reader: request.Reader, Impatient: request.Impatient})
}
