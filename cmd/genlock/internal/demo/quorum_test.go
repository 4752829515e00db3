package demo_test

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"genlock/cmd/genlock/internal/demo"
	"genlock/internal/monitor/status"
	"genlock/internal/sim/etcd"
)

// spreadEtcd puts a member of etcd on each node's machine. The members reach each other over a network of their own.
func (s *site) spreadEtcd() map[string]*etcd.Server {
	s.etcd.Kill()
	var members []etcd.Member
	for i, name := range nodeNames {
		s.ip(name, "address add "+peerHost(name)+"/24 dev eth0")
		members = append(members, etcd.Member{Dir: s.TempDir(), Enter: s.enter[name],
			Clients: fmt.Sprint("10.9.0.", 101+i, ":2379"), Peers: peerHost(name) + ":2380"})
	}
	servers, err := etcd.StartCluster(members)
	byNode := map[string]*etcd.Server{}
	var urls []string
	for i, server := range servers {
		s.Cleanup(server.Kill)
		byNode[nodeNames[i]], urls = server, append(urls, server.URL)
	}
	must(s, err)
	for _, n := range s.nodes {
		must(s, n.Configure(s.text, urls...))
	}
	return byNode
}

func peerHost(node string) string { return fmt.Sprint("10.9.1.", 101+slices.Index(nodeNames, node)) }

func leadsEtcd(server *etcd.Server) bool {
	reply, err := (&http.Client{Transport: &http.Transport{}, Timeout: time.Second}).Get(server.URL + "/metrics")
	if err != nil {
		return false
	}
	defer func() { _ = reply.Body.Close() }()
	text, _ := io.ReadAll(reply.Body)
	return strings.Contains(string(text), "\netcd_server_is_leader 1")
}

// Each fault strikes etcd's leader and then a follower, together with the node on the same machine.
func TestRealTimeAMemberOfEtcdFailsWithItsNode(t *testing.T) {
	t.Parallel()
	for name, fault := range map[string]func(s *site, node string, member *etcd.Server) (mend func()){
		"stopped": func(s *site, _ string, member *etcd.Server) func() {
			must(s, syscall.Kill(member.PID(), syscall.SIGSTOP))
			return func() { must(s, syscall.Kill(member.PID(), syscall.SIGCONT)) }
		},
		"killed": func(s *site, _ string, member *etcd.Server) func() {
			member.Kill()
			return func() { must(s, member.Restart()) }
		},
		// Its clients still reach it.
		"cut_off": func(s *site, node string, _ *etcd.Server) func() {
			s.ip(node, "route add blackhole 10.9.1.96/28")
			return func() { s.ip(node, "route del blackhole 10.9.1.96/28") }
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSite(t, 1)
			if s == nil {
				return
			}
			members := s.spreadEtcd()
			s.start(nodeNames...)
			for _, leader := range []bool{true, false} {
				var victim int
				r := s.until("a", "even shares, and a member to strike", func(r status.Report) bool {
					victim = slices.IndexFunc(nodeNames, func(node string) bool { return leadsEtcd(members[node]) == leader })
					return victim >= 0 && demo.Settled(r, 3, cameraCount)
				})
				node, witness, began := nodeNames[victim], nodeNames[(victim+1)%3], time.Now()
				mend := fault(s, node, members[node])
				must(t, s.nodes[node].End(syscall.SIGKILL))
				s.settle(witness, 2, 1)
				mend()
				s.start(node)
				s.settle(witness, 3, 1)
				s.judge(witness, began, 15*time.Second, camerasOf(r, node)...)
			}
		})
	}
}
