package etcd

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/hashindex/hashindex/cluster/discovery"
)

// Watch makes a Registry a [discovery.Source]. It lists the workers and follows
// changes. It lists them again when the watch is compacted or broken, and every
// three TTLs regardless, since a watch on an etcd restored from a backup would
// wait in silence. It fails only for credentials that etcd refuses.
func (r *Registry) Watch(ctx context.Context, update func([]discovery.Worker)) error {
	v := view{session: session{cfg: &r.cfg}, update: update, entries: map[string]*entry{}}
	defer v.close()
	return v.run(ctx, func() error {
		revision, err := v.list(ctx)
		if err != nil {
			return err
		}
		v.succeeded()
		return v.follow(ctx, revision)
	})
}

// A view is what one Watch knows.
type view struct {
	session
	update  func([]discovery.Worker)
	entries map[string]*entry  // by key
	told    []discovery.Worker // the last update; nil before the first
}

type entry struct {
	worker discovery.Worker
	valid  bool
	until  time.Time // when to forget it; zero while its key exists
}

func (v *view) list(ctx context.Context) (revision int64, err error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	found, err := v.client.Get(ctx, v.cfg.Prefix, clientv3.WithPrefix())
	if err != nil {
		return 0, err
	}
	for key := range v.entries {
		v.deleted(key)
	}
	for _, kv := range found.Kvs {
		v.put(kv)
	}
	return found.Header.Revision, nil
}

// follow applies the changes after the revision that was listed. It returns nil
// when the watch must start afresh.
func (v *view) follow(ctx context.Context, listed int64) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	expiry := v.publish() // before Watch, which waits for etcd
	impatience := time.AfterFunc(callTimeout, cancel)
	changes := v.client.Watch(clientv3.WithRequireLeader(ctx), v.cfg.Prefix, clientv3.WithPrefix(), clientv3.WithRev(listed+1))
	impatience.Stop()
	relist := time.Tick(3 * v.cfg.TTL)
	for latest := listed; ; expiry = v.publish() {
		select {
		case <-expiry:
		case <-relist:
			var err error
			if listed, err = v.list(ctx); err != nil || listed < latest { // etcd has gone back in time
				return err
			}
			latest = listed
		case batch, open := <-changes:
			switch err := batch.Err(); {
			case errors.Is(err, rpctypes.ErrCompacted):
				return nil
			case err != nil || !open:
				return cmp.Or(err, errors.New("the watch ended"))
			}
			for _, event := range batch.Events {
				switch latest = max(latest, event.Kv.ModRevision); {
				case event.Kv.ModRevision <= listed: // a list has overtaken it
				case event.Type == clientv3.EventTypeDelete:
					v.deleted(string(event.Kv.Key))
				default:
					v.put(event.Kv)
				}
			}
		}
	}
}

func (v *view) put(kv *mvccpb.KeyValue) {
	key := string(kv.Key)
	addr := strings.TrimPrefix(key, v.cfg.Prefix)
	if strings.Contains(addr, "/") {
		return // of a cluster with a longer prefix
	}
	var r record
	var err error
	if len(kv.Value) > 0 {
		err = json.Unmarshal(kv.Value, &r)
	}
	worker := discovery.Worker{Addr: addr, Weight: r.Weight}
	err = cmp.Or(err, worker.Validate())
	if old := v.entries[key]; err != nil && (old == nil || old.valid) {
		v.cfg.Logger.Warn("ignoring a key in etcd", "key", key, "error", err)
	}
	v.entries[key] = &entry{worker: worker, valid: err == nil}
}

func (v *view) deleted(key string) {
	if e := v.entries[key]; e != nil && e.until.IsZero() {
		e.until = time.Now().Add(v.cfg.TTL)
	}
}

// publish forgets the entries whose time is up, and reports the rest if they have
// changed. The channel, which may be nil, says when another's time is up.
func (v *view) publish() <-chan time.Time {
	workers := []discovery.Worker{}
	var next time.Time
	for key, e := range v.entries {
		if !e.until.IsZero() {
			if time.Until(e.until) <= 0 {
				delete(v.entries, key)
				continue
			}
			if next.IsZero() || e.until.Before(next) {
				next = e.until
			}
		}
		if e.valid {
			workers = append(workers, e.worker)
		}
	}
	slices.SortFunc(workers, func(a, b discovery.Worker) int { return cmp.Compare(a.Addr, b.Addr) })
	if v.told == nil || !slices.Equal(workers, v.told) {
		v.told = workers
		v.update(slices.Clone(workers))
	}
	if next.IsZero() {
		return nil
	}
	return time.After(time.Until(next))
}
