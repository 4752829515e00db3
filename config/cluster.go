package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"os"
	"regexp"
	"strings"
)

// Cluster is the [cluster] table.
type Cluster struct {
	// Etcd lists the URLs of etcd's members.
	Etcd []string
	// Name keeps clusters apart that share an etcd. Node is this machine's name in the cluster.
	Name, Node string
	// Copies is how many nodes record each camera, and MaxCameras how many cameras this node takes at most.
	Copies, MaxCameras int
	// Listen is where other nodes reach this one. With "", it is a free port of the address that leads to etcd.
	// Advertise is the address that they are told, if it differs.
	Listen, Advertise string
	// Secret is what nodes know each other by. With "", they keep a random one in etcd.
	Secret Secret

	// Username and Password log in to etcd.
	Username string
	Password Secret
	// TLSCA, TLSCert and TLSKey are PEM files for etcd's TLS. They are absolute after Normalize.
	TLSCA, TLSCert, TLSKey string
}

const (
	maxCopies      = 5
	maxEtcdMembers = 9
)

var clusterTable = tableOf[Cluster]{
	name: "cluster",
	open: func(c *Config) *Cluster { return allocate(&c.Cluster) },
	all:  func(c *Config) []*Cluster { return optional(c.Cluster) },
	keys: []key[Cluster]{
		listKey("etcd", func(c *Cluster) *[]string { return &c.Etcd }, checkEtcdURL).
			mistakenFor("endpoints", "url", "servers"),
		textKey("name", func(c *Cluster) *string { return &c.Name }, cleanClusterName).mistakenFor("prefix"),
		textKey("node", func(c *Cluster) *string { return &c.Node }, cleanNodeName).mistakenFor("host", "id"),
		countKey("copies", func(c *Cluster) *int { return &c.Copies }, 1, maxCopies).mistakenFor("replicas"),
		countKey("max_cameras", func(c *Cluster) *int { return &c.MaxCameras }, 200, camerasAlone).mistakenFor("capacity"),
		textKey("listen", func(c *Cluster) *string { return &c.Listen }, cleanAddress).mistakenFor("address", "port"),
		textKey("advertise", func(c *Cluster) *string { return &c.Advertise }, cleanAddress),
		textKey("secret", func(c *Cluster) *Secret { return &c.Secret }, nil).mistakenFor("token"),
		secretFileKey("secret_file", func(c *Cluster) *Secret { return &c.Secret }).excluding("secret"),
		textKey("username", func(c *Cluster) *string { return &c.Username }, nil).mistakenFor("user", "login"),
		textKey("password", func(c *Cluster) *Secret { return &c.Password }, nil),
		secretFileKey("password_file", func(c *Cluster) *Secret { return &c.Password }).excluding("password"),
		pathKey("tls_ca", func(c *Cluster) *string { return &c.TLSCA }, "").mistakenFor("ca", "cacert"),
		pathKey("tls_cert", func(c *Cluster) *string { return &c.TLSCert }, "").mistakenFor("cert", "certificate"),
		pathKey("tls_key", func(c *Cluster) *string { return &c.TLSKey }, "").mistakenFor("key"),
	},
	check: checkCluster,
}

func checkEtcdURL(s string) error {
	u, err := url.Parse(s)
	switch {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" || u.Port() == "" ||
		strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment != "":
		return errors.New(`must be a URL with a port and no path, such as "http://127.0.0.1:2379"`)
	case u.User != nil:
		return errors.New("holds a login; give that as username and password")
	}
	_, err = cleanAddress(u.Host)
	return err
}

var plainName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

func cleanPlainName(s string) (string, error) {
	if !plainName.MatchString(s) {
		return "", errors.New("must be 1 to 64 ASCII letters, digits, dots, hyphens and underscores, " +
			"and start with a letter or digit")
	}
	return s, nil
}

func cleanClusterName(s string) (string, error) {
	return cleanPlainName(cmp.Or(strings.TrimSpace(s), "default"))
}

func cleanNodeName(s string) (string, error) {
	if s = strings.TrimSpace(s); s != "" {
		return cleanPlainName(s)
	}
	host, _ := os.Hostname()
	if !plainName.MatchString(host) {
		return "", errors.New("is needed, since the host's name cannot serve")
	}
	return host, nil
}

// SecureEtcd reports whether etcd is reached by TLS.
func (c *Cluster) SecureEtcd() bool { return len(c.Etcd) > 0 && isHTTPS(c.Etcd[0]) }

// Guarded reports whether it takes more than a way to etcd to pass for a node.
func (c *Cluster) Guarded() bool { return c.Secret != "" || c.Username != "" || c.TLSCert != "" }

func isHTTPS(url string) bool { return strings.HasPrefix(strings.ToLower(url), "https:") }

func checkCluster(c *Cluster) (string, error) {
	for _, url := range c.Etcd {
		if isHTTPS(url) != c.SecureEtcd() {
			return "etcd", errors.New("mixes http:// and https://")
		}
	}
	switch {
	case len(c.Etcd) == 0:
		return "etcd", errors.New(`is missing; add a line such as etcd = ["http://127.0.0.1:2379"]`)
	case len(c.Etcd) > maxEtcdMembers:
		return "etcd", fmt.Errorf("lists more than %d members", maxEtcdMembers)
	case (c.Username == "") != (c.Password == ""):
		return unpaired("username", "password", c.Username)
	}
	if key, err := checkCredentials("secret", c.Secret, c.TLSCert, c.TLSKey); err != nil {
		return key, err
	}
	if c.TLSCA+c.TLSCert != "" && !c.SecureEtcd() {
		return "etcd", errors.New("must be https:// for tls_ca and tls_cert to apply")
	}
	return "", nil
}
