package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"genlock/internal/auth"
)

const userTable, maxUsers = "web.user", 1000

// User is one [[web.user]] table: a person with a Password, or a program with a Token.
type User struct {
	Name string
	// Password is a bcrypt hash.
	Password, Token Secret
	Role            Role
	// Cameras are the only ones that exist for the user. With none, all do.
	Cameras []string
}

// Role says what a user may do.
type Role = auth.Role

// The roles. Each may do all that the one before it may, and Viewer is the default.
const (
	// Viewer watches.
	Viewer = auth.Viewer
	// Operator also exports, and adds marks.
	Operator = auth.Operator
	// Admin also removes protection, and sees the recorder's health and the audit log.
	Admin = auth.Admin
)

var usersTable = tableOf[User]{
	name:     userTable,
	repeated: true,
	open: func(c *Config) *User {
		w := allocate(&c.Web)
		w.Accounts = append(w.Accounts, User{})
		return &w.Accounts[len(w.Accounts)-1]
	},
	all: func(c *Config) []*User { return pointers(cmp.Or(c.Web, &Web{}).Accounts) },
	keys: []key[User]{
		textKey("name", func(u *User) *string { return &u.Name }, cleanUserName).mistakenFor("username"),
		textKey("password", func(u *User) *Secret { return &u.Password }, nil).mistakenFor("hash"),
		textKey("token", func(u *User) *Secret { return &u.Token }, nil),
		secretFileKey("token_file", func(u *User) *Secret { return &u.Token }).excluding("token"),
		enumKey("role", func(u *User) *Role { return &u.Role }, auth.Roles...),
		camerasKey(),
	},
	check: checkUser,
}

// camerasKey refuses an empty list, which looks as if it gave no camera and would give all.
func camerasKey() key[User] {
	k := listKey("cameras", func(u *User) *[]string { return &u.Cameras }, nil)
	decode := k.decode
	k.decode = func(u *User, value any, src *source) error {
		if err := decode(u, value, src); err != nil || len(u.Cameras) > 0 {
			return err
		}
		return errors.New("is empty; leave it out to give the user all cameras")
	}
	k.normalize = func(u *User, _ *source) (err error) {
		u.Cameras = slices.Clone(u.Cameras)
		for i := range u.Cameras {
			if u.Cameras[i], err = CameraName(u.Cameras[i]); err != nil {
				return fmt.Errorf("entry %d is not a camera's name", i+1)
			}
		}
		return nil
	}
	return k
}

func cleanUserName(name string) (string, error) {
	const longest = 128
	if name = strings.TrimSpace(name); name == "" || len(name) > longest || strings.Contains(name, ":") ||
		strings.ContainsFunc(name, invisible) {
		return "", fmt.Errorf("is needed, with at most %d bytes and no colon or control character", longest)
	}
	return name, nil
}

func checkUser(u *User) (string, error) {
	// genlock passwd prints the hash after the name.
	u.Password = Secret(strings.TrimPrefix(strings.TrimSpace(u.Password.Reveal()), u.Name+":"))
	switch {
	case u.Password == "" && u.Token == "":
		return "password", errors.New("or token is needed; `genlock passwd NAME --role viewer` prints the whole table")
	case u.Password != "" && auth.CheckUser(u.Name+":"+u.Password.Reveal()) != nil:
		return "password", errors.New("must be a bcrypt hash, as `genlock passwd NAME --role viewer` prints it")
	}
	return checkCredentials("token", u.Token, "", "")
}

// checkUniqueUsers refuses a name or a token that could mean two sets of rights.
func (w *Web) checkUniqueUsers(src *source) error {
	if w == nil {
		return nil
	}
	all := w.Logins()
	first := len(all) - len(w.Accounts)
	for i, u := range w.Accounts {
		before := all[:first+i]
		switch {
		case i == maxUsers:
			return src.blame(place{userTable, i, "name"}, fmt.Errorf("is one too many: there can be %d users", maxUsers))
		case slices.ContainsFunc(before, func(a auth.Account) bool { return a.Name == u.Name }):
			return src.blame(place{userTable, i, "name"}, errors.New("is that of another user"))
		case u.Token != "" && slices.ContainsFunc(before, func(a auth.Account) bool { return a.Token == u.Token }):
			return src.blame(place{userTable, i, "token"}, errors.New("is that of another user"))
		}
	}
	return nil
}

// Logins returns all who may use the web server.
func (w *Web) Logins() []auth.Account {
	accounts := auth.FullAccounts(w.Users, w.Token)
	for _, u := range w.Accounts {
		who := auth.Identity{Name: u.Name, Role: u.Role, Cameras: u.Cameras}
		accounts = append(accounts, auth.Account{Identity: who, Hash: u.Password, Token: u.Token})
	}
	return accounts
}
