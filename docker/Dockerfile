# From the project's root:  docker build -f docker/Dockerfile -t sluice .
ARG NODE=22

FROM node:${NODE}-bookworm-slim AS build
WORKDIR /app
COPY package.json package-lock.json tsconfig.json ./
COPY packages packages
COPY interests interests
RUN npm ci --ignore-scripts \
  && node packages/cli/build.mjs --no-types \
  && npm prune --omit=dev --ignore-scripts
RUN cd node_modules \
  && rm -rf @sluice @photostructure/sqlite/src @photostructure/sqlite/prebuilds/darwin-* @photostructure/sqlite/prebuilds/win32-* \
  && find . -type f \( -name '*.map' -o -name '*.d.ts' -o -name '*.d.cts' -o -name '*.d.mts' \) -delete

FROM node:${NODE}-bookworm-slim
ENV NODE_ENV=production
COPY --from=build /app/package.json /app/
COPY --from=build /app/node_modules /app/node_modules
COPY --from=build /app/dist /app/dist
RUN chmod +x /app/dist/sluice.js && ln -s /app/dist/sluice.js /usr/local/bin/sluice && install -d -o node -g node /data
USER 1000:1000
WORKDIR /data
VOLUME /data
EXPOSE 8420
HEALTHCHECK --interval=30s --timeout=5s --start-period=30s \
  CMD ["node", "-e", "fetch('http://127.0.0.1:8420/health').then((answer) => process.exit(answer.ok ? 0 : 1), () => process.exit(1))"]
ENTRYPOINT ["sluice"]
CMD ["run", "/config/sluice.yaml"]
