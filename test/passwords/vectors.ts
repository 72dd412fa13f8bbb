// Computed with Python's hashlib, libxcrypt and the reference libargon2, in each stack's layout.

export const PASSWORD = 'grüne Tür 7';

export const HASHES = [
  ['bcrypt', '$2y$04$Zk3Jd8sLq0PzXw1VaQrT5efGR0pl5S8z2ZESptRmEtgsfJR3A6OCS'],
  [
    'argon2',
    '$argon2id$v=19$m=64,t=2,p=2$p1GfCQXluQiVOSN8iMUo1w$5262dxh/aEQZHN/emScdEl4mLj9f6UauKvxCj4yguG0',
  ],
  [
    'argon2i',
    '$argon2i$v=19$m=64,t=2,p=2$p1GfCQXluQiVOSN8iMUo1w$Gl3tZFI2v1nKVHQno2gORlH3iw1o4LMS63yH3Mo2DFU',
  ],
  [
    'scrypt',
    '$scrypt$ln=6,r=8,p=2$p1GfCQXluQiVOSN8iMUo1w$EELVzyCgOfTVHsJe3JUr3Q+jf2hznbVYeolGSuNfKVE',
  ],
  ['django', 'pbkdf2_sha256$1200$k3Jd8sLq0PzXw1Va$9JH23eyAQLLQD82DvbWKbsdkNrbQOydB8Az7Q6K+nKI='],
  ['django', 'pbkdf2_sha1$1200$k3Jd8sLq0PzXw1Va$6asfIawhpr5oPjoVvffChGKbBDI='],
  [
    'django',
    'scrypt$64$k3Jd8sLq0PzXw1Va$8$5$9qIyTuxG8xeCsGxKt6bWewDqKNDPm4zQNB5YJ1Um13drGSfOkU1GfFH+dtkMEjKVMI92Dl7mDYKIV5r5fK7EpA==',
  ],
  [
    'django',
    'argon2$argon2id$v=19$m=64,t=2,p=2$p1GfCQXluQiVOSN8iMUo1w$5262dxh/aEQZHN/emScdEl4mLj9f6UauKvxCj4yguG0',
  ],
  [
    'django',
    'argon2$argon2i$m=64,t=2,p=2$p1GfCQXluQiVOSN8iMUo1w$AdVVZ64ZgI5NdRomgiQ4ljn0kLglVAb+TlQgQYENq1g',
  ],
  ['django', 'bcrypt$$2b$04$Zk3Jd8sLq0PzXw1VaQrT5efGR0pl5S8z2ZESptRmEtgsfJR3A6OCS'],
  ['django', 'bcrypt_sha256$$2b$04$Zk3Jd8sLq0PzXw1VaQrT5e.bRIO8h5yV.Mal74mIG8n0f2hZsftGC'],
  ['spring', '{bcrypt}$2a$04$Zk3Jd8sLq0PzXw1VaQrT5efGR0pl5S8z2ZESptRmEtgsfJR3A6OCS'],
  [
    'spring',
    '{pbkdf2}a7519f0905e5b908c1fd66214eb78614bb2bf6b792ba648fa0ff97888279d5d0620f2e952f43b42f',
  ],
  [
    'spring',
    '{pbkdf2@SpringSecurity_v5_8}a7519f0905e5b9089539237c88c528d74b56b5cdb21b53933e6b3282d406f4f8197f12d0dc18d40477fad3621f2790cd',
  ],
  [
    'spring',
    '{scrypt}$60802$p1GfCQXluQiVOSN8iMUo1w==$EELVzyCgOfTVHsJe3JUr3Q+jf2hznbVYeolGSuNfKVE=',
  ],
  [
    'spring',
    '{scrypt@SpringSecurity_v5_8}$60802$p1GfCQXluQiVOSN8iMUo1w==$EELVzyCgOfTVHsJe3JUr3Q+jf2hznbVYeolGSuNfKVE=',
  ],
  [
    'spring',
    '{argon2}$argon2id$v=19$m=64,t=2,p=2$p1GfCQXluQiVOSN8iMUo1w$5262dxh/aEQZHN/emScdEl4mLj9f6UauKvxCj4yguG0',
  ],
  [
    'spring',
    '{argon2@SpringSecurity_v5_8}$argon2id$v=19$m=64,t=2,p=2$p1GfCQXluQiVOSN8iMUo1w$5262dxh/aEQZHN/emScdEl4mLj9f6UauKvxCj4yguG0',
  ],
  [
    'werkzeug',
    'pbkdf2:sha256:1200$k3Jd8sLq0PzXw1Va$f491f6ddec8040b2d00fcd83bdb58a6ec76436b6d03b2741f00cfb43a2be9ca2',
  ],
  [
    'werkzeug',
    'pbkdf2:sha512:1200$k3Jd8sLq0PzXw1Va$bbb68291b1c371234d1a9e95897773e8d004a4bba1ea1b0acf5e28560102bf51254ee7c8ac467a2b99c2215723b67bd3caba2155c965586a1981cd123484b0f7',
  ],
  [
    'werkzeug',
    'scrypt:64:8:1$k3Jd8sLq0PzXw1Va$838f586d13ce941609cde3d072d01b46ef5ca229ee8bde77ba24e4a5c83acce7a0a96cb17029c128d87880998bf6a483188b4293d7e0d6469291666174c09bbe',
  ],
  ['aspnet', 'AKdRnwkF5bkIlTkjfIjFKNdhoAHLEEJXYOD/FcwHLQEX/jg0VXdoPCHxKE4TKEgJ7Q=='],
  [
    'aspnet',
    'AQAAAAAAAASwAAAAEKdRnwkF5bkIlTkjfIjFKNesIuiFRKRos7NeusTYz45BK+ujN/H6UirDkA9pozrKcQ==',
  ],
  [
    'aspnet',
    'AQAAAAEAAASwAAAAEKdRnwkF5bkIlTkjfIjFKNe3HLnYYL9ghA04Nq0MgiL7KNuznL2IQNf16bcwgTzTmA==',
  ],
  [
    'aspnet',
    'AQAAAAIAAASwAAAAEKdRnwkF5bkIlTkjfIjFKNf1yAJZ3S8tjKG8+pc72grYMkbgg5FhVBHubG0zBPYogQ==',
  ],
];

/** Byte 72 is in the middle of a character. */
export const LONG_PASSWORD = 'üüüüüüüüüüüüüüüüüüüüüüüüüüüüüüüüüüüxé and a long tail';

export const LONG_HASHES = [
  ['bcrypt', '$2y$04$Zk3Jd8sLq0PzXw1VaQrT5e515d.gb4HKXxXprwsHISbjYcE3oDPSu'],
  ['bcrypt', '$2y$04$Zk3Jd8sLq0PzXw1VaQrT5e7oE7yF5NDaWb7rJgHiKlY7UaIfYgDXu'],
  ['spring', '{bcrypt}$2a$04$Zk3Jd8sLq0PzXw1VaQrT5e515d.gb4HKXxXprwsHISbjYcE3oDPSu'],
  ['django', 'bcrypt$$2b$04$Zk3Jd8sLq0PzXw1VaQrT5e515d.gb4HKXxXprwsHISbjYcE3oDPSu'],
  ['django', 'bcrypt_sha256$$2b$04$Zk3Jd8sLq0PzXw1VaQrT5e/dmeOPPYDxBmNh6/uvVjoCfNx5vHspC'],
];
