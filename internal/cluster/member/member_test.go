package member_test

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"

	"genlock/internal/cluster/member"
	"genlock/internal/testkit"
)

func TestNodesShareCamerasAndWhatTheyLearn(t *testing.T) {
	t.Parallel()
	urls, list := []string{startEtcd(t).URL}, listOf(300, 1)
	a := join(t, member.Settings{Etcd: urls, Node: "a"}, list, nil)
	testkit.Until(t, "the one node to be full", a.says("no node with room for 100 of the cameras"))
	b := join(t, member.Settings{Etcd: urls, Node: "b", MaxCameras: 300}, list, nil)
	testkit.Until(t, "even shares", even([]*node{a, b}, 300, 1))
	if secret := a.Roster().Secret; len(secret) < 32 || secret != b.Roster().Secret {
		t.Error("the nodes have no secret in common")
	}

	other := join(t, member.Settings{Etcd: urls, Node: "a", Name: "another"}, listOf(2, 1), nil)
	testkit.Until(t, "another cluster to be left alone", even([]*node{other}, 2, 1))
	twin := join(t, member.Settings{Etcd: urls, Node: "a"}, list, nil)
	testkit.Until(t, "a name that is taken to be refused", twin.says("has the name a too"))
	twin.stop()

	has, _ := a.Conditions()
	for camera := range has {
		a.Learned(camera, []byte("of "+camera))
	}
	a.Learned("none", nil)
	testkit.Until(t, "that to be sent", a.Sent)
	a.Leave()
	if a.count() > 0 || b.count() != 300 || len(a.Roster().Cameras) != 150 {
		t.Errorf("after leaving, a has %d cameras and remembers %d; b has %d", a.count(), len(a.Roster().Cameras), b.count())
	}
	a.stop()
	testkit.Until(t, "b to lead", func() bool { return b.Status().Leader == "b" })
	if b.stop(); len(b.learned) != 150 || !b.Roster().Nodes["a"].Stopped || b.says("misses")() {
		t.Errorf("b has learned of %d cameras, and knows %+v", len(b.learned), b.Roster().Nodes)
	}
}

func TestNodesWhoseConfigsDifferSaySo(t *testing.T) {
	t.Parallel()
	urls := []string{startEtcd(t).URL}
	a := join(t, member.Settings{Etcd: urls, Node: "a"}, listOf(3, 1), nil)
	b := join(t, member.Settings{Etcd: urls, Node: "b"}, listOf(4, 2), nil)
	testkit.Until(t, "a to say so", a.says("differs from b, whose config also has camera 3; has copies = 2"))
	testkit.Until(t, "b to say so", b.says("differs from a, whose config lacks camera 3; has copies = 1"))
	testkit.Until(t, "each to record all that it can", func() bool { return a.count() == 3 && b.count() == 4 })
}

// folder offers one value, and keeps what etcd has.
type folder struct {
	offer map[string][]byte
	seen  sync.Map
}

func (f *folder) Sync(_ context.Context, shared map[string][]byte, _ bool) (map[string][]byte, error) {
	for name, value := range shared {
		f.seen.Store(name, string(value))
	}
	if shared["door"] != nil {
		return nil, nil
	}
	return f.offer, nil
}

func TestFoldersReachOtherNodes(t *testing.T) {
	t.Parallel()
	urls, to := []string{startEtcd(t).URL}, &folder{}
	from := &folder{offer: map[string][]byte{"door": []byte("78 ms")}}
	join(t, member.Settings{Etcd: urls, Node: "a"}, listOf(1, 1), map[string]member.Folder{"offsets": from})
	join(t, member.Settings{Etcd: urls, Node: "b"}, listOf(1, 1), map[string]member.Folder{"offsets": to})
	testkit.Until(t, "the value", func() bool {
		value, _ := to.seen.Load("door")
		return value == "78 ms"
	})
}

func TestEtcdWithTLSAndALogin(t *testing.T) {
	t.Parallel()
	cert, key := filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	if out, err := exec.Command("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
		"-nodes",
		"-subj", "/O=test", "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out",
		cert).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	server := startEtcd(t, "--cert-file", cert, "--key-file", key, "--client-cert-auth", "--trusted-ca-file", cert)
	good := member.Settings{Etcd: []string{server.URL}, Name: "default", Node: "a", Username: "genlock",
		Password: "hunter2",
		TLSCA:    cert, TLSCert: cert, TLSKey: key}
	secure, err := member.TLS(&good)
	must(t, err)
	requireLogin(t, server.URL, secure)

	a := join(t, good, listOf(3, 1), nil)
	testkit.Until(t, "a share", even([]*node{a}, 3, 1))
	var trials sync.WaitGroup
	for want, spoil := range map[string]func(*member.Settings){
		"authentication failed": func(c *member.Settings) { c.Password = "hunter3" },
		"permission denied":     func(c *member.Settings) { c.Name = "another" },
		"unknown authority":     func(c *member.Settings) { c.TLSCA = "" },
		"certificate":           func(c *member.Settings) { c.TLSCert, c.TLSKey = "", "" },
		"holds no PEM":          func(c *member.Settings) { c.TLSCA = os.DevNull },
	} {
		trials.Go(func() {
			bad := good
			spoil(&bad)
			if _, err := member.Check(t.Context(), &bad); err == nil || !strings.Contains(err.Error(), want) ||
				strings.Contains(err.Error(), "hunter") {
				t.Errorf("got %v, and not %q", err, want)
			}
		})
	}
	trials.Wait()
}

// requireLogin makes a user who has only the keys of the default cluster, as the docs advise.
func requireLogin(t *testing.T, url string, secure *tls.Config) {
	client, err := clientv3.New(clientv3.Config{Endpoints: []string{url}, TLS: secure, Logger: zap.NewNop()})
	must(t, err)
	defer func() { _ = client.Close() }()
	ctx, check := t.Context(), func(_ any, err error) { must(t, err) }
	for _, name := range []string{"root", "genlock"} {
		check(client.UserAdd(ctx, name, "hunter2"))
		check(client.RoleAdd(ctx, name))
		check(client.UserGrantRole(ctx, name, name))
	}
	const prefix = "/genlock/default/"
	check(client.RoleGrantPermission(ctx, "genlock", prefix, clientv3.GetPrefixRangeEnd(prefix),
		clientv3.PermissionType(clientv3.PermReadWrite)))
	check(client.AuthEnable(ctx))
}

func TestCheckFindsAMemberThatIsAwayAndAnEtcdThatIsFull(t *testing.T) {
	t.Parallel()
	server := startEtcd(t, "--quota-backend-bytes", "100000")
	settings := member.Settings{Name: "default", Etcd: []string{"http://" + testkit.RefusingAddress(t), server.URL}}
	var warnings []string
	testkit.Until(t, "a check to pass", func() (ok bool) {
		var err error
		warnings, err = member.Check(t.Context(), &settings)
		return err == nil
	})
	if len(warnings) != 1 || !strings.Contains(warnings[0], "connection refused") {
		t.Errorf("got %q", warnings)
	}
	settings.Etcd = settings.Etcd[1:]
	client, err := clientv3.New(clientv3.Config{Endpoints: settings.Etcd, Logger: zap.NewNop()})
	must(t, err)
	defer func() { _ = client.Close() }()
	testkit.Until(t, "etcd to be full", func() bool {
		_, err := client.Put(t.Context(), "ballast", strings.Repeat("x", 50_000))
		return errors.Is(err, rpctypes.ErrNoSpace)
	})
	if _, err := member.Check(t.Context(), &settings); !strings.Contains(fmt.Sprint(err), "disarm its alarm") {
		t.Errorf("got %v", err)
	}
}
