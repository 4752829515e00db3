package member

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"golang.org/x/sync/errgroup"

	"genlock/internal/cluster/share"
)

// introduction is the value of a node's key under membersKey.
type introduction struct {
	Instance string `json:"instance"`
	Address  string `json:"address"`
	List     string `json:"list"`
	Leaving  bool   `json:"leaving,omitempty"`
}

// state is the value of a node's key under statesKey.
type state struct {
	List    string                     `json:"list"`
	Room    int                        `json:"room"`
	Leaving bool                       `json:"leaving,omitempty"`
	Unfit   bool                       `json:"unfit,omitempty"`
	Has     map[string]share.Condition `json:"has"`
}

// session is a membership for as long as one lease lasts.
type session struct {
	*Member
	*store
	lease clientv3.LeaseID
	began time.Time
	// sent has the values of the node's own keys as etcd has them.
	sent map[string]string
}

func (s *session) own(kind string) string { return s.root + kind + s.Settings.Node }

// holds is the condition that the node is still the member that it was.
func (s *session) holds() clientv3.Cmp {
	return clientv3.Compare(clientv3.LeaseValue(s.own(membersKey)), "=", s.lease)
}

// attend joins, and stays until something fails.
func (m *Member) attend(stop context.Context) error {
	// A member of etcd that is cut off from the others would otherwise keep the streams open, and silent.
	stop = clientv3.WithRequireLeader(stop)
	// The connection outlasts the context, to give the lease back.
	life, end := context.WithCancel(context.WithoutCancel(stop))
	defer end()
	keep := context.AfterFunc(stop, end)
	store, err := dial(life, m.Settings)
	keep()
	if err != nil {
		return err
	}
	defer func() { _ = store.Close() }()
	s := &session{Member: m, store: store, began: time.Now(), sent: map[string]string{}}
	if err := s.join(stop); err != nil {
		return err
	}
	m.setProblem("etcd", "")
	m.Log.Info("joined the cluster", "node", m.Settings.Node, "address", m.Recorder.Address(), "etcd", store.endpoint)

	tasks, ctx := errgroup.WithContext(stop)
	members, shares := make(chan entries, 1), make(chan entries, 1)
	tasks.Go(func() error { return s.keepAlive(ctx) })
	tasks.Go(func() error { return s.mirror(ctx, membersKey, members) })
	lead := func() { tasks.Go(func() error { return s.lead(ctx) }) }
	tasks.Go(func() error { return s.followMembers(ctx, members, lead) })
	tasks.Go(func() error { return s.mirror(ctx, sharesKey+m.Settings.Node+"/", shares) })
	tasks.Go(func() error { return s.obey(ctx, shares) })
	for name, folder := range m.Folders {
		tasks.Go(func() error { return s.keepShared(ctx, name, folder) })
	}
	err = tasks.Wait()
	if stop.Err() != nil {
		ctx, cancel := context.WithTimeout(life, time.Second)
		defer cancel()
		_ = s.sendLearned(ctx)
		_, _ = s.Revoke(ctx, s.lease) // it would run out anyway
	}
	return err
}

func (s *session) join(ctx context.Context) error {
	ask, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	present, err := s.Get(ask, s.own(membersKey))
	if err != nil {
		return err
	}
	var revision int64
	for _, kv := range present.Kvs {
		var other introduction
		if json.Unmarshal(kv.Value, &other) != nil || other.Instance != s.instance {
			return fmt.Errorf("the node at %s has the name %s too; after a crash, that passes in %d s",
				other.Address, s.Settings.Node, leaseSeconds)
		}
		revision = kv.ModRevision
	}
	if err := s.agreeOnSecret(ask); err != nil {
		return err
	}
	granted, err := s.Grant(ask, leaseSeconds)
	if err != nil {
		return err
	}
	s.lease = granted.ID
	return s.publish(ctx, clientv3.Compare(clientv3.ModRevision(s.own(membersKey)), "=", revision))
}

// agreeOnSecret takes the secret that etcd has. If it has none, it gets the one that the node remembers, or a new one.
func (s *session) agreeOnSecret(ctx context.Context) error {
	if s.Settings.Secret != "" {
		return nil
	}
	key, secret := s.root+secretKey, cmp.Or(s.Roster().Secret, rand.Text()+rand.Text())
	reply, err := s.Txn(ctx).If(clientv3.Compare(clientv3.Version(key), "=", 0)).
		Then(clientv3.OpPut(key, secret)).Else(clientv3.OpGet(key)).Commit()
	if err != nil {
		return err
	}
	if !reply.Succeeded {
		secret = string(reply.Responses[0].GetResponseRange().Kvs[0].Value)
	}
	s.change(func() { s.roster.Secret = secret })
	return nil
}

func (s *session) keepAlive(ctx context.Context) error {
	renewals, err := s.KeepAlive(ctx, s.lease)
	if err != nil {
		return err
	}
	for {
		select {
		case _, open := <-renewals:
			if !open {
				return fmt.Errorf("its lease has run out: %w", context.DeadlineExceeded)
			}
		case <-time.After(maxSilence):
			return fmt.Errorf("its lease is not renewed: %w", context.DeadlineExceeded)
		}
	}
}

// publish brings the node's own keys up to date, all in one transaction.
func (s *session) publish(ctx context.Context, condition clientv3.Cmp) error {
	list := s.Recorder.List()
	has, unfit := s.Recorder.Conditions()
	if unfit != "" {
		s.setProblem("disk", "hands its cameras to others: "+unfit)
	} else {
		s.setProblem("disk", "")
	}
	leaving := s.isLeaving()
	about, _ := json.Marshal(introduction{s.instance, s.Recorder.Address(), list.digest, leaving}) // of plain values
	now, _ := json.Marshal(state{list.digest, s.Settings.MaxCameras, leaving, unfit != "", has})
	var ops []clientv3.Op
	for kind, value := range map[string][]byte{membersKey: about, statesKey: now, listsKey: list.packed} {
		if s.sent[kind] != string(value) {
			s.sent[kind] = string(value) // a failure ends the session
			ops = append(ops, clientv3.OpPut(s.own(kind), s.sent[kind], clientv3.WithLease(s.lease)))
		}
	}
	if ops == nil {
		return nil
	}
	ask, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	reply, err := s.Txn(ask).If(condition).Then(ops...).Commit()
	if err == nil && !reply.Succeeded {
		return errOutdated
	}
	return err
}

// obey takes the node's shares, and says how it is getting on with them.
func (s *session) obey(ctx context.Context, shares <-chan entries) error {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-ticker.C:
		case given := <-shares:
			// A share from before this session knows nothing of what the node has now.
			if kv := given[""]; kv != nil && clientv3.LeaseID(kv.Lease) == s.lease {
				if err := s.take(ctx, kv.Value); err != nil {
					return err
				}
			}
		}
		if err := errors.Join(s.publish(ctx, s.holds()), s.sendLearned(ctx)); err != nil {
			return err
		}
	}
}

func (s *session) take(ctx context.Context, value []byte) error {
	var given share.Share
	if err := json.Unmarshal(value, &given); err != nil {
		return fmt.Errorf("its share cannot be read: %w", err)
	}
	has, _ := s.Recorder.Conditions()
	// The leader may not know yet that a camera has been let go.
	kept := slices.DeleteFunc(given.Handing, func(name string) bool { return has[name] == share.Absent })
	cameras := slices.Sorted(slices.Values(slices.Concat(given.Own, kept)))
	var ops []clientv3.Op
	for _, name := range cameras {
		if has[name] == share.Absent {
			ops = append(ops, clientv3.OpGet(s.root+learnedKey+name))
		}
	}
	// Recording does not wait long for what would only make its first seconds more exact.
	ask, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	found, _ := s.commit(ask, ops)
	learned := map[string][]byte{}
	for _, kv := range found {
		learned[string(kv.Key[len(s.root+learnedKey):])] = kv.Value
	}
	s.Recorder.Record(cameras, learned)
	s.change(func() {
		if !s.leaving {
			s.roster.Cameras = cameras
		}
	})
	return nil
}

// sendLearned gives up on what it fails to send, since that is learned again.
func (s *session) sendLearned(ctx context.Context) error {
	var ops []clientv3.Op
	s.change(func() {
		for camera, data := range s.unsent {
			ops = append(ops, clientv3.OpPut(s.root+learnedKey+camera, string(data)))
		}
		clear(s.unsent)
	})
	_, err := s.commit(ctx, ops)
	return err
}
