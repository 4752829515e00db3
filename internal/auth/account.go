package auth

import (
	"errors"
	"slices"
	"strings"

	"golang.org/x/crypto/bcrypt"
	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"genlock/internal/secret"
)

// Role says what someone may do. Each may do all that the one before it may.
type Role string

// The roles.
const (
	Viewer   Role = "viewer"
	Operator Role = "operator"
	Admin    Role = "admin"
)

// Roles lists them in order.
var Roles = []Role{Viewer, Operator, Admin}

// Identity is who has been let in. The zero value may do nothing.
type Identity struct {
	// Name is empty where no login is asked for.
	Name string
	Role Role
	// Cameras is empty for all cameras.
	Cameras []string
}

// May reports whether the identity has a role or a higher one.
func (i Identity) May(needed Role) bool {
	rank := slices.Index(Roles, needed)
	return rank >= 0 && slices.Index(Roles, i.Role) >= rank
}

// Limited reports whether some cameras are hidden from the identity.
func (i Identity) Limited() bool { return len(i.Cameras) > 0 }

// Sees reports whether a camera exists for the identity. Names that the config takes for the same are the same here.
func (i Identity) Sees(camera string) bool {
	fold := func(name string) string { return cases.Fold().String(norm.NFC.String(name)) }
	return i.May(Viewer) && (!i.Limited() || slices.Contains(i.Cameras, camera) ||
		slices.ContainsFunc(i.Cameras, func(own string) bool { return fold(own) == fold(camera) }))
}

// Account is an identity with a bcrypt hash of its password, or a token, or both.
type Account struct {
	Identity
	Hash, Token secret.Text
}

// FullAccounts returns admins for entries that CheckUser has passed, and for a token unless that is empty.
func FullAccounts(users []string, token secret.Text) (accounts []Account) {
	for _, entry := range users {
		name, hash, _ := strings.Cut(entry, ":")
		accounts = append(accounts, Account{Identity: Identity{Name: name, Role: Admin}, Hash: secret.Text(hash)})
	}
	if token != "" {
		accounts = append(accounts, Account{Identity: Identity{Name: "(token)", Role: Admin}, Token: token})
	}
	return accounts
}

// NewUser returns an entry for the list of users.
func NewUser(name, password string) (string, error) {
	switch {
	case name == "" || strings.Contains(name, ":"):
		return "", errors.New("a name cannot be empty or hold a colon")
	case len(password) < 8 || len(password) > 72:
		return "", errors.New("a password must have from 8 to 72 bytes")
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.DefaultCost)
	return name + ":" + string(hash), err
}

// CheckUser validates an entry of the list of users.
func CheckUser(entry string) error {
	name, hash, _ := strings.Cut(entry, ":")
	if _, err := bcrypt.Cost([]byte(hash)); err != nil || name == "" {
		return errors.New("must be a name, a colon and a bcrypt hash, as `genlock passwd NAME` prints it")
	}
	return nil
}
