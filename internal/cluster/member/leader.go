package member

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"strings"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"golang.org/x/sync/errgroup"

	"genlock/internal/cluster/share"
	"genlock/internal/wait"
)

const (
	// gathering is how long a leader that has only just joined waits for the nodes that it remembers.
	gathering = 2 * time.Second
	// minRound keeps a flood of changes from taking the leader's CPU from its cameras.
	minRound = 100 * time.Millisecond
)

// leader works out the shares.
type leader struct {
	*session
	planner *share.Planner
	// given has each node's share as etcd has it.
	given map[string]leased
	// lists has the nodes' configs by their digests.
	lists map[string]share.Node
}

type leased struct {
	lease int64
	value string
}

func (s *session) lead(ctx context.Context) error {
	s.Log.Info("this node shares the cameras out")
	defer s.setProblem("room", "")
	for s.awaitsOthers() && ctx.Err() == nil {
		wait.Sleep(ctx, minRound)
	}
	stored, _, err := s.read(ctx, sharesKey)
	if err != nil {
		return err
	}
	l := &leader{session: s, given: map[string]leased{}, lists: map[string]share.Node{}}
	shares := map[string]share.Share{}
	for key, kv := range stored {
		var old share.Share
		_ = json.Unmarshal(kv.Value, &old) // it is written anew
		node := strings.TrimSuffix(key, "/")
		shares[node], l.given[node] = old, leased{kv.Lease, string(kv.Value)}
	}
	l.planner = share.NewPlanner(shares)

	tasks, ctx := errgroup.WithContext(ctx)
	states := make(chan entries, 1)
	tasks.Go(func() error { return s.mirror(ctx, statesKey, states) })
	tasks.Go(func() error { return l.run(ctx, states) })
	return tasks.Wait()
}

// awaitsOthers keeps the first node that is back after an outage from taking everyone's cameras.
func (s *session) awaitsOthers() bool {
	for _, n := range s.Roster().Nodes {
		if n.AwayUS >= s.began.UnixMicro() && time.Since(s.began) < gathering {
			return true
		}
	}
	return false
}

func (l *leader) run(ctx context.Context, changes <-chan entries) error {
	var states entries
	var again <-chan time.Time
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case states = <-changes:
		case <-again:
		}
		settled, err := l.round(ctx, states)
		if err != nil {
			return err
		}
		if again = nil; !settled {
			again = time.After(time.Second)
		}
		wait.Sleep(ctx, minRound)
	}
}

// round plans once, and reports whether nothing will change until some node says something.
func (l *leader) round(ctx context.Context, states entries) (settled bool, err error) {
	nodes, err := l.nodes(ctx, states)
	if err != nil {
		return false, err
	}
	plan := l.planner.Plan(time.Now(), nodes)
	l.change(func() { l.plan = &plan })
	l.reportRoom(plan)

	given := map[string]leased{}
	var ops []clientv3.Op
	for node, share := range plan.Shares {
		value, _ := json.Marshal(share) // of text
		next := leased{states[node].Lease, string(value)}
		if given[node] = next; next != l.given[node] {
			ops = append(ops, clientv3.OpPut(l.root+sharesKey+node+"/", next.value,
				clientv3.WithLease(clientv3.LeaseID(next.lease))))
		}
	}
	_, err = l.commit(ctx, ops, l.holds())
	// A node has just gone. Some shares may have been written, so all are written again.
	if errors.Is(err, rpctypes.ErrLeaseNotFound) {
		l.given = nil
		return false, nil
	}
	l.given = given
	return !plan.Unsettled && len(nodes) == len(states), err
}

func (l *leader) nodes(ctx context.Context, states entries) (nodes []share.Node, err error) {
	used := map[string]bool{}
	for name, kv := range states {
		var said state
		if json.Unmarshal(kv.Value, &said) != nil {
			continue
		}
		n, known := l.lists[said.List]
		if !known {
			list, err := l.readList(ctx, name, said.List)
			if err != nil {
				return nil, err
			}
			if list == nil {
				continue
			}
			n = share.Node{Copies: list.Copies, Cameras: make(map[string]bool, len(list.Cameras))}
			for camera := range list.Cameras {
				n.Cameras[camera] = true
			}
			l.lists[said.List] = n
		}
		n.Name, n.Room, n.Leaving, n.Unfit, n.Has = name, said.Room, said.Leaving, said.Unfit, said.Has
		nodes, used[said.List] = append(nodes, n), true
	}
	maps.DeleteFunc(l.lists, func(digest string, _ share.Node) bool { return !used[digest] })
	return nodes, nil
}

func (l *leader) reportRoom(plan share.Plan) {
	text := ""
	switch {
	case l.isLeaving():
	case plan.Unowned > 0:
		text = fmt.Sprintf("finds no node with room for %d of the cameras; add nodes, or raise max_cameras", plan.Unowned)
	case plan.Short > 0:
		text = fmt.Sprintf("finds too few nodes to keep all copies of %d of the cameras", plan.Short)
	}
	l.setProblem("room", text)
}
