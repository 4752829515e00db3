package config

import (
	"cmp"

	"genlock/internal/auth"
)

// RTSP is the [rtsp] table. Its fields are as in Web.
type RTSP struct {
	Listen string
	// With neither Users nor a Token, those of Web apply.
	Users           []string
	Token           Secret
	TLSCert, TLSKey string
}

var rtspTable = tableOf[RTSP]{
	name: "rtsp",
	open: func(c *Config) *RTSP { return allocate(&c.RTSP) },
	all:  func(c *Config) []*RTSP { return optional(c.RTSP) },
	keys: []key[RTSP]{
		textKey("listen", func(r *RTSP) *string { return &r.Listen }, addressOr("127.0.0.1:8554")).
			mistakenFor("address", "port", "bind"),
		listKey("users", func(r *RTSP) *[]string { return &r.Users }, auth.CheckUser).
			mistakenFor("user", "username", "password", "login"),
		textKey("token", func(r *RTSP) *Secret { return &r.Token }, nil),
		secretFileKey("token_file", func(r *RTSP) *Secret { return &r.Token }).excluding("token"),
		pathKey("tls_cert", func(r *RTSP) *string { return &r.TLSCert }, "").mistakenFor("cert", "certificate"),
		pathKey("tls_key", func(r *RTSP) *string { return &r.TLSKey }, "").mistakenFor("key"),
	},
}

// RestreamLogins returns all who may use the restream.
func (c *Config) RestreamLogins() []auth.Account {
	if c.RTSP != nil && (len(c.RTSP.Users) > 0 || c.RTSP.Token != "") {
		return auth.FullAccounts(c.RTSP.Users, c.RTSP.Token)
	}
	return cmp.Or(c.Web, &Web{}).Logins()
}

// Restream returns RTSP with the users and the token that apply to it, or nil if there is no such table.
func (c *Config) Restream() *RTSP {
	if c.RTSP == nil {
		return nil
	}
	r := *c.RTSP
	if len(r.Users) == 0 && r.Token == "" && c.Web != nil {
		r.Users, r.Token = c.Web.Users, c.Web.Token
	}
	return &r
}

func (c *Config) checkRestream(src *source) error {
	r := c.Restream()
	if r == nil {
		return nil
	}
	access := Web{Listen: r.Listen, Users: r.Users, Token: r.Token, TLSCert: r.TLSCert, TLSKey: r.TLSKey}
	if c.Web != nil {
		access.Accounts = c.Web.Accounts
	}
	if name, err := checkAccess("rtsp", &access); err != nil {
		return src.blame(place{"rtsp", 0, name}, err)
	}
	return nil
}
