users:
  desk:
    role: controller
    argon2: $argon2id$v=19$m=65536,t=3,p=4$EKII0XCbpxJP4qJSeuS7vA$aZALhQ3DZKzrypTtlDo+Pej/HyxdJR6awYcizQPRe2Q
tokens:
  box:
    role: feed
    sha256: 0b2a4bfbda41fc92535a26f1565c8db7262dd1c9fe907c5cfcad637122e1e257
