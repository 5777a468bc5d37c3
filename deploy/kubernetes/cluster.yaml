# Any number of servers on three NATS nodes.
#
#   kubectl create secret generic bolza --from-file=tokens=deploy/tokens
#   kubectl apply -f deploy/kubernetes/cluster.yaml
apiVersion: v1
kind: Service
metadata: {name: bolza}
spec:
  selector: {app: bolza}
  ports:
    - {name: grpc, port: 50051}
    - {name: http, port: 8080}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: bolza}
spec:
  replicas: 3
  selector:
    matchLabels: {app: bolza}
  template:
    metadata:
      labels: {app: bolza}
    spec:
      enableServiceLinks: false  # They would add BOLZA_* variables.
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 35  # Longer than the server's drain.
      securityContext: {runAsNonRoot: true, fsGroup: 10001}
      containers:
        - name: bolza
          image: bolza:0.1.0  # Where you pushed deploy/Dockerfile's image.
          env:
            - {name: BOLZA_TOKENS, value: /secrets/tokens}
            - {name: BOLZA_RETENTION, value: 7d}
            - name: BOLZA_NATS
              value: nats://nats-0.nats:4222,nats://nats-1.nats:4222,nats://nats-2.nats:4222
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: http, containerPort: 8080}
          # The server takes its threads and its memory limit from these.
          resources:
            limits: {cpu: "2", memory: 4Gi}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
          livenessProbe:
            tcpSocket: {port: grpc}
            initialDelaySeconds: 60
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secrets, mountPath: /secrets, readOnly: true}
      volumes:
        - {name: secrets, secret: {secretName: bolza}}
---
apiVersion: v1
kind: Service
metadata: {name: nats}
spec:
  clusterIP: None
  publishNotReadyAddresses: true  # The nodes must find each other to become ready.
  selector: {app: nats}
  ports:
    - {name: client, port: 4222}
    - {name: cluster, port: 6222}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: nats}
spec:
  serviceName: nats
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app: nats}
  template:
    metadata:
      labels: {app: nats}
    spec:
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {app: nats}
      containers:
        - name: nats
          image: docker.io/library/nats:2.9-alpine
          env:
            - name: NODE
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
          command:
            - nats-server
            - --name=$(NODE)
            - --jetstream
            - --store_dir=/data
            - --http_port=8222
            - --cluster_name=bolza
            - --cluster=nats://0.0.0.0:6222
            - --routes=nats://nats-0.nats:6222,nats://nats-1.nats:6222,nats://nats-2.nats:6222
          readinessProbe:
            httpGet: {path: /healthz, port: 8222}
          volumeMounts:
            - {name: data, mountPath: /data}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {name: nats}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: nats}
---
# NATS has no password here, so only the servers and the other nodes may reach it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {name: nats}
spec:
  podSelector:
    matchLabels: {app: nats}
  ingress:
    - from:
        - podSelector:
            matchExpressions:
              - {key: app, operator: In, values: [bolza, nats]}
