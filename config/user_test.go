package config_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"genlock/config"
	"genlock/internal/auth"
)

func TestUsers(t *testing.T) {
	entry, err := auth.NewUser("desk", "correct horse")
	if err != nil {
		t.Fatal(err)
	}
	desk := "[[web.user]]\nname = 'desk'\npassword = '" + strings.TrimPrefix(entry, "desk:") + "'\n"
	const program = "[[web.user]]\nname = 'bell'\ntoken = 'a token of some length'\nrole = 'Operator'\n"
	read := func(text string) (*config.Config, error) {
		path := filepath.Join(t.TempDir(), "genlock.toml")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return config.Load(path)
	}
	c, err := read(desk + "cameras = ['door']\n[web]\nlisten = ':8642'\n[rtsp]\nlisten = ':8554'\n" + program)
	if err != nil {
		t.Fatal(err)
	}
	if all := c.RestreamLogins(); len(all) != 2 || all[0].Role != config.Viewer || all[0].Sees("yard") ||
		all[1].Role != config.Operator || !all[1].Sees("yard") {
		t.Errorf("got %+v", all)
	}
	for text, want := range map[string]string{
		desk + "role = 'boss'":                                `:4: role must be "viewer"`,
		desk + "cameras = []":                                 ":4: cameras is empty",
		desk + "camera = 'door'":                              `did you mean "cameras"`,
		desk + desk:                                           ":5: name is that of another user",
		"[web]\nusers = ['" + entry + "']\n" + desk:           ":4: name is that of another user",
		"[web]\ntoken = 'a token of some length'\n" + program: ":5: token is that of another user",
		"[[web.user]]\nname = 'a'":                            "password or token is needed",
		"[[web.user]]\nname = 'a'\npassword = 'hunter22'":     ":3: password must be a bcrypt hash",
		"[web.user]\nname = 'a'":                              "[[web.user]]",
		"[web]\nuser = [{name = 'a'}]":                        "[[web.user]]",
		"[export]\nsign_key = 'a'":                            "needs sign_cert too",
	} {
		if _, err := read(text); err == nil || !strings.Contains(err.Error(), want) ||
			strings.Contains(err.Error(), "hunter") {
			t.Errorf("%q gives %v, want %s", text, err, want)
		}
	}
}
