package member

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"genlock/internal/cluster/roster"
)

// forgetAfter is how long a node that has gone is still asked for its footage, and reported.
const forgetAfter = 7 * 24 * time.Hour

// followMembers keeps the roster, and calls lead once if this node becomes the one that has been a member longest. No
// node can join before it, so it then leads for the rest of its session.
func (s *session) followMembers(ctx context.Context, members <-chan entries, lead func()) error {
	leads, differences := false, map[string]string{}
	var all entries
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case all = <-members:
		case <-time.After(time.Hour):
		}
		present, leader := map[string]introduction{}, ""
		for name, kv := range all {
			var about introduction
			_ = json.Unmarshal(kv.Value, &about) // it then has no address and another list
			present[name] = about
			if leader == "" || kv.CreateRevision < all[leader].CreateRevision {
				leader = name
			}
		}
		if present[s.Settings.Node].Instance != s.instance {
			return errOutdated
		}
		s.enrol(present, leader)
		if leader == s.Settings.Node && !leads {
			leads = true
			lead()
		}
		if err := s.compareLists(ctx, present, differences); err != nil {
			return err
		}
	}
}

func (s *session) enrol(present map[string]introduction, leader string) {
	nodes, now := map[string]roster.Node{}, time.Now()
	var lost []string
	old := s.Roster().Nodes
	for _, name := range slices.Sorted(maps.Keys(old)) {
		n := old[name]
		if _, there := present[name]; there {
			continue
		}
		if n.AwayUS == 0 {
			n.AwayUS = now.UnixMicro()
			s.Log.Info("a node has left the cluster", "node", name, "planned", n.Stopped)
		}
		if now.Sub(time.UnixMicro(n.AwayUS)) < forgetAfter {
			if nodes[name] = n; !n.Stopped {
				lost = append(lost, name)
			}
		}
	}
	for name, about := range present {
		nodes[name] = roster.Node{Address: about.Address, Stopped: about.Leaving}
	}
	s.change(func() { s.roster.Nodes, s.roster.Leader, s.connected = nodes, leader, true })
	// One node's word is enough.
	if lost != nil && leader == s.Settings.Node {
		s.setProblem("lost", "misses "+some(lost)+", which left the cluster without notice")
	} else {
		s.setProblem("lost", "")
	}
}

// compareLists complains of nodes whose configs differ. known has the differences by pairs of digests.
func (s *session) compareLists(ctx context.Context, present map[string]introduction, known map[string]string) error {
	own, nodes := s.Recorder.List(), map[string][]string{}
	for _, name := range slices.Sorted(maps.Keys(present)) {
		if digest := present[name].List; digest != own.digest && name != s.Settings.Node {
			nodes[digest] = append(nodes[digest], name)
		}
	}
	var text []string
	for _, digest := range slices.Sorted(maps.Keys(nodes)) {
		pair := own.digest + digest
		if known[pair] == "" {
			other, err := s.readList(ctx, nodes[digest][0], digest)
			if err != nil {
				return err
			}
			if other == nil {
				continue
			}
			known[pair] = own.differences(other)
		}
		text = append(text, fmt.Sprintf("%s, whose config %s", some(nodes[digest]), known[pair]))
	}
	if text == nil {
		clear(known)
		s.setProblem("config", "")
	} else {
		s.setProblem("config", "differs from "+strings.Join(text, ". It differs from "))
	}
	return nil
}
