package member

import (
	"context"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"golang.org/x/sync/errgroup"
)

// sharedInterval is how often a Folder is looked at.
const sharedInterval = time.Second

// Folder is some small files that every node should have. Its methods may wait for the disk.
type Folder interface {
	// Sync takes what etcd has, by name, and brings the files up to date with it. news is false if that is as it was at
	// the last call. It returns what etcd should have instead, with nil for a name to delete.
	Sync(ctx context.Context, shared map[string][]byte, news bool) (changes map[string][]byte, err error)
}

// keepShared keeps a folder in step with etcd.
func (s *session) keepShared(ctx context.Context, name string, folder Folder) error {
	prefix := sharedKey + name + "/"
	tasks, ctx := errgroup.WithContext(ctx)
	news := make(chan entries, 1)
	tasks.Go(func() error { return s.mirror(ctx, prefix, news) })
	tasks.Go(func() error {
		var shared map[string][]byte
		var again <-chan time.Time
		for {
			changed := false
			select {
			case <-ctx.Done():
				return ctx.Err()
			case <-again:
			case all := <-news:
				changed = true
				shared = make(map[string][]byte, len(all))
				for key, kv := range all {
					shared[key] = kv.Value
				}
			}
			changes, err := s.syncFolder(ctx, name, folder, shared, changed)
			if err == nil {
				_, err = s.commit(ctx, changeOps(s.root+prefix, changes))
			}
			if err != nil {
				return err
			}
			again = time.After(sharedInterval)
		}
	})
	return tasks.Wait()
}

// syncFolder does not let a disk that hangs keep the session from ending.
func (s *session) syncFolder(
	ctx context.Context, name string, f Folder, shared map[string][]byte, news bool,
) (map[string][]byte, error) {
	done := make(chan map[string][]byte, 1)
	go func() {
		changes, err := f.Sync(ctx, shared, news)
		text := ""
		if err != nil && ctx.Err() == nil {
			text = "cannot keep its " + name + " in step with the others: " + err.Error()
		}
		s.setProblem(name, text)
		done <- changes
	}()
	select {
	case changes := <-done:
		return changes, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func changeOps(prefix string, changes map[string][]byte) (ops []clientv3.Op) {
	for key, value := range changes {
		if value == nil {
			ops = append(ops, clientv3.OpDelete(prefix+key))
		} else {
			ops = append(ops, clientv3.OpPut(prefix+key, string(value)))
		}
	}
	return ops
}
